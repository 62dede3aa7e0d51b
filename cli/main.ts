import { Command, CommanderError } from 'commander';
import { BlobsieveError, messageOf } from '../shared/base/errors.js';
import { redact } from '../shared/base/redact.js';
import { version } from '../shared/base/version.js';
import { EXIT, hasPrintedJson, leaveAtClosedPipe, note, printJson } from './output.js';
import { addVarOptions } from './var-options.js';

interface CommandModule {
  define: (command: Command) => void;
}

/** Only the command that was asked for is loaded, so that none pays for another's imports. */
const COMMANDS: [name: string, summary: string, load: () => Promise<CommandModule>][] = [
  ['init', 'write a starter configuration', () => import('./commands/init.js')],
  ['validate', 'check a configuration', () => import('./commands/validate.js')],
  ['doctor', 'try what the guarantees assume, on the real stores', () => import('./commands/doctor.js')],
  ['test', "run a configuration's tests", () => import('./commands/test.js')],
  ['preview', 'print the records of a file, and the routes they would take', () => import('./commands/preview.js')],
  ['presets', 'list and show the presets for well-known logs', () => import('./commands/presets.js')],
  ['profile', 'show what data consists of, and what each sink would get', () => import('./commands/profile.js')],
  ['run', 'handle whatever is new in the sources, then exit', () => import('./commands/run.js')],
  ['scan', 'check every object of an account, container or folder', () => import('./commands/scan.js')],
  ['compare', 'prove that one store holds what another does', () => import('./commands/compare.js')],
  ['search', 'find records in an archive or a source, and print or deliver them', () => import('./commands/search.js')],
  ['reprocess', 'read a span of time again, for some routes or sinks', () => import('./commands/reprocess.js')],
  ['serve', 'keep running, with timers, the API and the dashboard', () => import('./commands/serve.js')],
  ['apply', 'store a configuration', () => import('./commands/apply.js')],
  ['diff', 'show what "apply" would change, and what would follow', () => import('./commands/diff.js')],
  ['config', 'show the history of changes, and show or put back a revision', () => import('./commands/config.js')],
  ['projects', 'list and delete projects', () => import('./commands/projects.js')],
  ['status', 'show progress and totals', () => import('./commands/status.js')],
  ['explain', "tell one object's history", () => import('./commands/explain.js')],
  ['pipelines', 'sync, pause and resume pipelines', () => import('./commands/pipelines.js')],
  ['scans', 'list, control and report on scans, and set two runs side by side', () => import('./commands/scans.js')],
  ['searches', 'list, resume and cancel searches that run in the app', () => import('./commands/searches.js')],
  ['deliveries', 'list, retry, redirect and abandon what waits for a sink', () => import('./commands/deliveries.js')],
  ['dead-letters', 'list and replay what could not be delivered', () => import('./commands/dead-letters.js')],
  ['secrets', 'set, list and delete secrets', () => import('./commands/secrets.js')],
  ['keys', 'show and rotate encryption keys', () => import('./commands/keys.js')],
  ['completion', 'print a script that completes commands in a shell', () => import('./commands/completion.js')],
];

const EPILOGUE = `
Start with "blobsieve init", then "blobsieve run".

Exit status:
  0  clean
  1  finished, with findings, dead letters or failed tests
  2  bad usage or configuration
  3  could not finish; the work is kept, and the same command continues it`;

async function programFor(args: string[]): Promise<Command> {
  const program = new Command('blobsieve')
    .description('Finds every object in cloud storage and handles it exactly once.')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's help")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: () => {} })
    .addHelpText('after', EPILOGUE);
  const wanted = args.find((arg) => !arg.startsWith('-') && arg !== 'help');
  for (const [name, summary, load] of COMMANDS) {
    const command = program.command(name).summary(summary);
    // Completion is written out from the options of all commands.
    if (name !== wanted && wanted !== 'completion') continue;
    command.description(`${summary[0].toUpperCase()}${summary.slice(1)}.`);
    (await load()).define(command);
    addVarOptions(command);
  }
  return program;
}

function usageError({ code, message }: CommanderError, args: string[], program?: Command): BlobsieveError {
  const command = program?.commands.find((known) => known.name() === args[0]);
  const named = [command, command?.commands.find((known) => known.name() === args[1])];
  const name = named.map((each) => (each ? ` ${each.name()}` : '')).join('');
  const cause = code === 'commander.help' ? 'name a command' : message.replace(/^error: /, '');
  return new BlobsieveError('usage', `${cause}\nRun "blobsieve${name} --help" for usage.`);
}

/** Says what went wrong, and gives the exit status. */
function explain(error: unknown, json: boolean): number {
  const known = error instanceof BlobsieveError ? error : undefined;
  note(messageOf(error), 'error');
  // An error of the operating system is the user's to mend. Anything else is ours, and its stack helps to report it.
  if (!known && error instanceof Error && !('syscall' in error)) {
    note(`This is a fault in blobsieve ${version}. Please report it, with these lines:\n${redact(error.stack ?? '')}`);
  }
  if (json && !hasPrintedJson()) printJson({ error: { kind: known?.kind ?? 'internal', message: messageOf(error) } });
  return known?.kind === 'usage' || known?.kind === 'not_found' ? EXIT.usage : EXIT.unfinished;
}

const drained = (stream: NodeJS.WriteStream) => new Promise((resolve) => stream.write('', resolve));

const args = process.argv.slice(2);
const json = args.includes('--json');

// A reader that has seen enough, such as `head`, closes the pipe.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') leaveAtClosedPipe();
  else process.exit(explain(error, false));
});
process.stderr.on('error', () => {});
process.on('uncaughtException', (error) => process.exit(explain(error, json)));

async function main(): Promise<void> {
  let program: Command | undefined;
  try {
    program = await programFor(args);
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) process.exitCode = explain(error, json);
    else if (error.exitCode !== 0) process.exitCode = explain(usageError(error, args, program), json);
  }
  await Promise.all([drained(process.stdout), drained(process.stderr)]);
  process.exit();
}

void main();
