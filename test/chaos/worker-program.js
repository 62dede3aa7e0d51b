// Joins the worker and the built app into a few files, whose compiled code is kept. Workers are started by the
// thousand, and loading modules would be most of what each one costs.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { isAbsolute, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'rolldown';
import { mutated } from './mutants.js';

const JOINED = /^(@azure\/(data-tables|storage-blob|storage-queue)|yaml|zod)(\/|$)/;
const CACHE = fileURLToPath(new URL('../../.cache', import.meta.url));

/** The program holds the faults of the named mutants, and a worker has the one that its settings name. */
export async function buildWorker(mutants) {
  mkdirSync(CACHE, { recursive: true });
  const dir = mkdtempSync(join(CACHE, 'chaos-'));
  const isOwn = (id) => !id.includes('node_modules');
  const plugin = {
    name: 'chaos',
    resolveId(name, importer) {
      if (!importer || name.startsWith('.') || isAbsolute(name)) return undefined;
      return isBuiltin(name) || name === 'supports-color' || (isOwn(importer) && !JOINED.test(name))
        ? false
        : undefined;
    },
    transform: {
      filter: { id: { exclude: /node_modules|^\0/ } },
      handler(code, id) {
        const { href } = pathToFileURL(id);
        return mutated(code, href, mutants).replaceAll('import.meta.url', JSON.stringify(href));
      },
    },
  };
  await build({
    input: fileURLToPath(new URL('worker.js', import.meta.url)),
    platform: 'node',
    plugins: [plugin],
    checks: { eval: false, ineffectiveDynamicImport: false, pluginTimings: false },
    output: {
      ...{ dir, format: 'cjs', strict: true, dynamicImportInCjs: false, comments: false, keepNames: true },
      ...{ entryFileNames: 'main-worker.cjs', chunkFileNames: 'main-[name]-[hash].cjs' },
    },
  });
  const loader = JSON.stringify(new URL('../../dist/shared/base/program.js', import.meta.url).href);
  const starter = `import { runProgram } from ${loader};\nrunProgram(new URL('main-worker.cjs', import.meta.url), true);\n`;
  writeFileSync(join(dir, 'worker.js'), starter);
  return { path: join(dir, 'worker.js'), remove: () => rmSync(dir, { recursive: true, force: true }) };
}
