import { createWriteStream, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import { appEntries, relayEntries } from './contents.js';

const ZIPS = { app: 'blobsieve-app.zip', relay: 'blobsieve-relay.zip' };

export const APP_FOLDER = 'app';

/** The same files give the same zip, so that Terraform sees a change only when there is one. */
const FIXED = { mtime: new Date(2000, 0, 1), forceDosTimestamp: true, mode: 0o100644 };

async function writeZip(path, entries, compress) {
  const zip = new ZipFile();
  // Lazily, or thousands of compressors would be alive at once.
  for (const [name, read] of entries) {
    zip.addReadStreamLazy(name, { ...FIXED, compress }, (give) => give(null, Readable.from([read()])));
  }
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(`${path}.tmp`));
  renameSync(`${path}.tmp`, path);
  return path;
}

/** Zips what is built already, and gives the paths as `{ app, relay }`. */
export async function writeZips(folder, { compress = true } = {}) {
  mkdirSync(folder, { recursive: true });
  return {
    app: await writeZip(join(folder, ZIPS.app), appEntries(), compress),
    relay: await writeZip(join(folder, ZIPS.relay), relayEntries(), compress),
  };
}

/** The app's files once more, for azd, which zips a folder itself. */
export function writeAppFolder(folder) {
  const target = join(folder, APP_FOLDER);
  rmSync(target, { recursive: true, force: true });
  for (const [name, read] of appEntries()) {
    mkdirSync(dirname(join(target, name)), { recursive: true });
    writeFileSync(join(target, name), read());
  }
  return target;
}
