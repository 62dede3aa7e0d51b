// Assembles each .wat file under shared/, and the rounds of MD5, into a binary.ts, which is committed so that building
// needs no assembler. With --check it changes nothing, and fails if one is out of date.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import loadWabt from 'wabt';
import { MD5_ROUNDS } from './md5-rounds.js';

const shared = fileURLToPath(new URL('../shared/', import.meta.url));
const wabt = await loadWabt();

const sources = readdirSync(shared, { recursive: true })
  .filter((path) => path.endsWith('.wat'))
  .map((path) => ({ name: basename(path), folder: dirname(path), wat: readFileSync(join(shared, path), 'utf8') }));
sources.push({ name: 'scripts/md5-rounds.js', folder: 'base/md5', wat: MD5_ROUNDS });

for (const { name, folder, wat } of sources) {
  const module = wabt.parseWat(name, wat);
  module.validate();
  const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64');
  const text = `// Generated from ${name} by scripts/assemble-kernel.js.
export const BINARY = \`
${base64.match(/.{1,120}/g).join('\n')}
\`;
`;
  const target = join(shared, folder, 'binary.ts');
  if (!process.argv.includes('--check')) writeFileSync(target, text);
  else if (readFileSync(target, 'utf8') !== text) {
    console.error(`${target} is out of date. Run "node scripts/assemble-kernel.js".`);
    process.exitCode = 1;
  }
}
