// What goes into each zip. Packages are taken from node_modules, so a zip holds the versions that the tests ran with.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { root } from '../projects.js';

const LOCAL_ONLY = ['azurite', 'commander'];
const RELAY = 'dist/functions/google';

/** What Node never loads. Licences stay. */
const UNUSED =
  /\.(map|[cm]?ts|tsbuildinfo|compiled)$|(^|\/)(readme|changelog|history)\.md$|\/dist\/(browser|react-native)\//i;

const manifestOf = (folder) => JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));

/** Paths from the root, with forward slashes. Nested packages are left to `packagesFor`. */
function filesUnder(folder) {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return entry.name === 'node_modules' ? [] : filesUnder(path);
    return UNUSED.test(path) ? [] : [path];
  });
}

/** Where Node finds `name` for code in `folder`. */
function locate(name, folder) {
  const path = posix.join(folder, 'node_modules', name);
  if (existsSync(join(root, path, 'package.json'))) return path;
  return folder === '.' ? undefined : locate(name, posix.dirname(folder));
}

function packagesFor({ dependencies, peerDependencies, peerDependenciesMeta = {} }, folder = '.', found = new Set()) {
  const peers = Object.keys(peerDependencies ?? {}).filter((name) => !peerDependenciesMeta[name]?.optional);
  for (const name of [...Object.keys(dependencies ?? {}), ...peers].filter((name) => !name.startsWith('@types/'))) {
    const path = locate(name, folder);
    if (!path) throw new Error(`${folder} needs ${name}, which is not installed. Run "npm ci".`);
    if (!found.has(path)) packagesFor(manifestOf(path), path, found.add(path));
  }
  return found;
}

const entryOf = (path, name = path) => [name, () => readFileSync(join(root, path))];

/** Each entry is a name, and a function that gives its bytes. */
export function appEntries() {
  const { name, version, license, type, engines, main, exports, dependencies } = manifestOf('.');
  const needed = Object.entries(dependencies).filter(([dependency]) => !LOCAL_ONLY.includes(dependency));
  const manifest = { name, version, license, type, engines, main, exports, dependencies: Object.fromEntries(needed) };
  const files = ['dist/dashboard', 'dist/functions', 'dist/shared', ...packagesFor(manifest)]
    .flatMap(filesUnder)
    .filter((path) => !path.startsWith(`${RELAY}/`));
  const native = files.find((path) => path.endsWith('.node'));
  if (native) throw new Error(`${native} is native code, which may not run where the app is deployed.`);
  return [
    ['package.json', () => Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`)],
    ...['host.json', 'LICENSE', ...files.sort()].map((path) => entryOf(path)),
  ];
}

/** Google installs the relay's one dependency when it builds the function. */
export function relayEntries() {
  return [...filesUnder(RELAY).map((path) => entryOf(path, posix.relative(RELAY, path))), entryOf('LICENSE')];
}
