// The completion scripts, each in its real shell. That of bash is tried by `npm test`.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { createWorkspace } from '../support/cli.js';
import { install } from './programs.js';

const OFFERS = {
  dea: 'dead-letters',
  'config ': 'history rollback show',
  'apply a.yaml --no': '--no-removals',
  'keys rotate --scope r': 'rewrap',
};

/** Each gives a program that loads `file` and prints, for each of `lines`, what is offered with spaces between. */
const SHELLS = {
  fish: {
    command: ['fish', '--no-config', '-c'],
    program: (file, lines) =>
      [`source ${file}`, ...lines.map((line) => `echo (complete -C 'blobsieve ${line}')`)].join('\n'),
  },
  powershell: {
    command: ['pwsh', '-NoProfile', '-Command'],
    program: (file, lines) =>
      [
        `Get-Content -Raw ${file} | Invoke-Expression`,
        ...lines.map((line) => `(TabExpansion2 'blobsieve ${line}').CompletionMatches.CompletionText -join ' '`),
      ].join('\n'),
  },
  // It completes only on a terminal, so it drives a second zsh, in which Tab shows the matches and changes nothing.
  zsh: {
    command: ['zsh', '-f', '-c'],
    program: (file, lines) => String.raw`
      zmodload zsh/zpty; zpty inner zsh -f -i
      zpty -w inner 'autoload -Uz compinit; compinit -u -D; source ${file}'
      zpty -w inner 'compadd() { local -a found; builtin compadd -O found "$@"; printf "\74%s\76" "$found" }'
      for line in ${lines.map((line) => `'${line}'`).join(' ')}; do
        zpty -wn inner "blobsieve $line"$'\t'
        zpty -r inner seen '*<[a-z-]*>*'
        print -r -- "${'$'}{${'$'}{seen##*<}%%>*}"
        zpty -wn inner $'\C-u'
      done`,
  },
};

const workspace = createWorkspace();
afterAll(() => workspace.remove());

it.each(Object.keys(SHELLS))('%s completes commands, options and choices', async (shell) => {
  const { command, program } = SHELLS[shell];
  const folder = install(shell);
  const file = workspace.write(`${shell}.txt`, (await workspace.run(['completion', shell])).stdout);
  const env = {
    PATH: `${join(folder, 'bin')}:${process.env.PATH}`,
    HOME: workspace.path('.'),
    TERM: 'dumb',
    DOTNET_ROOT: join(folder, 'lib/dotnet'),
    POWERSHELL_TELEMETRY_OPTOUT: '1',
    POWERSHELL_UPDATECHECK: 'Off',
  };
  const args = [...command.slice(1), program(file, Object.keys(OFFERS))];
  const { stdout, stderr } = spawnSync(command[0], args, { env, encoding: 'utf8', timeout: 120_000 });
  const offered = stdout.trim().split('\n');
  expect(
    offered.map((line) => line.split(' ').sort().join(' ')),
    stderr,
  ).toEqual(Object.values(OFFERS));
});
