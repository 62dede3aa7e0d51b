// A failure here may not come again, so all that is known of it is saved in a file.
import { mkdirSync, writeFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { TableClient } from '@azure/data-tables';

const FOLDER = fileURLToPath(new URL('../../.cache/engine-failures', import.meta.url));
/** The engine's record of its orchestrations, and the app's of its work. */
const TABLES = ['BlobsieveInstances', 'BlobsieveHistory', 'BlobsievePartitions', 'BlobsieveUnits', 'BlobsieveState'];

/** For a test that has failed: prints the host's log and what the tables hold. */
export async function tellEvidence(lines, { connectionString }) {
  const told = [...lines];
  for (const name of TABLES) {
    const table = TableClient.fromConnectionString(connectionString, name, { allowInsecureConnection: true });
    try {
      for await (const row of table.listEntities()) told.push(`${name} ${JSON.stringify(row).slice(0, 2000)}`);
    } catch (error) {
      told.push(`${name} cannot be read: ${error.message}`);
    }
  }
  console.error(told.join('\n'));
}

/** A reporter for Vitest. It also has the errors that belong to no test. */
export default class Evidence {
  #printed = [];

  onUserConsoleLog({ content }) {
    this.#printed.push(content);
  }

  onTestRunEnd(modules, unhandled, outcome) {
    if (outcome === 'passed' && unhandled.length === 0) return;
    const failures = modules.flatMap((module) => [
      ...[module, ...module.children.allSuites()].map((suite) => [suite.name ?? module.moduleId, suite.errors()]),
      ...Array.from(module.children.allTests('failed'), (test) => [test.fullName, test.result().errors]),
    ]);
    const told = [...failures, ['Unhandled', unhandled]]
      .filter(([, errors]) => errors.length > 0)
      .map(([name, errors]) => `${name}\n${inspect(errors, { depth: 3, maxStringLength: null })}`);
    mkdirSync(FOLDER, { recursive: true });
    const path = join(FOLDER, `${new Date().toISOString().replaceAll(':', '')}.log`);
    writeFileSync(path, [`Load: ${loadavg().join(' ')}`, ...told, ...this.#printed].join('\n\n'));
    console.error(`The evidence of this failure is in ${path}`);
  }
}
