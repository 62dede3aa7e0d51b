// Joins each program that a command starts into a few files, in place of its entry point in dist/. Finding and reading
// some thousands of modules is most of the time that the app takes to start, here and in Azure.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { isAbsolute, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { root } from './projects.js';

const PROGRAMS = ['cli', 'functions', 'local/azurite'];

/**
 * What every start loads, and what comes only as ES modules, is joined with all that it needs. Other packages are
 * required from node_modules when they are used.
 */
const JOINED =
  /^(@azure\/(functions|data-tables|storage-blob|storage-queue)|durable-functions|azurite|commander|yaml|zod|hyparquet(-\w+)?)(\/|$)/;

/** The Functions worker supplies the first. The others are optional, and looked for in a `try`. */
const SUPPLIED = /^(@azure\/functions-core|supports-color)$/;

/** What Azurite loads for telemetry, a debug log, bearer tokens and a client's cookies. Embedded storage uses none. */
const UNUSED = /^(applicationinsights|winston|jsonwebtoken|tough-cookie)$/;

const isOwn = (id) => !id.includes('node_modules') && !id.startsWith('\0');
const slashed = (path) => path.replaceAll(sep, '/');

function placement(program) {
  return {
    name: 'placement',
    resolveId(name, importer) {
      if (UNUSED.test(name)) return '\0unused';
      if (!importer || name.startsWith('.') || isAbsolute(name)) return undefined;
      if (isBuiltin(name) || SUPPLIED.test(name) || (isOwn(importer) && !JOINED.test(name))) return false;
      return undefined;
    },
    load: (id) => (id === '\0unused' ? 'module.exports = {};' : undefined),
    // A module finds its neighbours by its own address, which must stay that of its own file in dist/.
    transform: {
      filter: { code: 'import.meta.url', id: /\.ts$/ },
      handler(code, id) {
        const path = slashed(relative(join(root, program), id)).replace(/\.ts$/, '.js');
        return code.replaceAll('import.meta.url', `new URL(${JSON.stringify(path)}, import.meta.url).href`);
      },
    },
  };
}

function licencesOf(moduleIds) {
  const folders = moduleIds.flatMap((id) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(slashed(id))?.[0] ?? []);
  const notices = [...new Set(folders)].map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trim());
    return [`${name} ${version} (${license ?? 'see below'})`, ...texts].join('\n\n');
  });
  return `${[...new Set(notices)].sort().join(`\n\n${'-'.repeat(80)}\n\n`)}\n`;
}

/** What takes the place of a program's entry point. */
function starterOf(program, firstFile) {
  // An instance in Azure starts once, so compiling for later starts would only delay it.
  const keepsCode = program === 'functions' ? "process.env.BLOBSIEVE_HOST === 'local'" : 'true';
  return `#!/usr/bin/env node
import { runProgram } from '${slashed(relative(program, 'shared/base/program.js'))}';

runProgram(new URL('${firstFile}', import.meta.url), ${keepsCode});
`;
}

async function bundleProgram(program) {
  const { build } = await import('rolldown');
  const dir = join(root, 'dist', program);
  for (const file of readdirSync(dir)) if (file.startsWith('main-')) rmSync(join(dir, file));
  const { output } = await build({
    input: join(root, program, 'main.ts'),
    platform: 'node',
    plugins: [placement(program)],
    resolve: { extensionAlias: { '.js': ['.js', '.ts'] } },
    transform: { target: 'node20.19' },
    checks: { eval: false, ineffectiveDynamicImport: false, pluginTimings: false },
    output: {
      dir,
      format: 'cjs',
      strict: true,
      dynamicImportInCjs: false,
      entryFileNames: 'main-[hash].cjs',
      chunkFileNames: 'main-[name]-[hash].cjs',
      comments: false,
      keepNames: true,
    },
  });
  writeFileSync(join(dir, 'main.js'), starterOf(program, output.find(({ isEntry }) => isEntry).fileName));
  writeFileSync(join(dir, 'main-licences.txt'), licencesOf(output.flatMap((chunk) => chunk.moduleIds ?? [])));
}

/** Call it after the compiler, whose record of the source tells whether anything has changed. */
export async function bundle() {
  const inputs = ['dist/.build-0.tsbuildinfo', 'package-lock.json'].map((path) => join(root, path));
  const hash = createHash('sha256');
  for (const path of [...inputs, fileURLToPath(import.meta.url)].filter(existsSync)) hash.update(readFileSync(path));
  const [stamp, state] = [join(root, 'dist/.bundled'), hash.digest('hex')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === state) return;
  await Promise.all(PROGRAMS.map(bundleProgram));
  writeFileSync(stamp, state);
}
