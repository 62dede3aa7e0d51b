// Assembles each .wat file under shared/ into the binary.ts beside it, which is committed so that building needs no
// assembler. With --check it changes nothing, and fails if one is out of date.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import loadWabt from 'wabt';

const shared = fileURLToPath(new URL('../shared/', import.meta.url));
const wabt = await loadWabt();

for (const source of readdirSync(shared, { recursive: true }).filter((path) => path.endsWith('.wat'))) {
  const module = wabt.parseWat(source, readFileSync(join(shared, source), 'utf8'));
  module.validate();
  const base64 = Buffer.from(module.toBinary({}).buffer).toString('base64');
  const text = `// Generated from ${basename(source)} by scripts/assemble-kernel.js.
export const BINARY = \`
${base64.match(/.{1,120}/g).join('\n')}
\`;
`;
  const target = join(shared, dirname(source), 'binary.ts');
  if (!process.argv.includes('--check')) writeFileSync(target, text);
  else if (readFileSync(target, 'utf8') !== text) {
    console.error(`${target} is out of date. Run "node scripts/assemble-kernel.js".`);
    process.exitCode = 1;
  }
}
