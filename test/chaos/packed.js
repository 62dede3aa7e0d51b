// The round's objects are zip and tar archives, which grow by further entries.
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { ZipFile } from 'yazl';
import { tar } from '../support/tar.js';
import { textOf } from './writer.js';

/** Each piece is two entries, of which the first is short and compressed on its own. */
function entriesOf(pieces) {
  const entries = pieces.flatMap((lines, n) => [
    [`${n}/head.jsonl.gz`, gzipSync(textOf(lines.slice(0, 1)))],
    [`${n}/rest.jsonl`, Buffer.from(textOf(lines.slice(1)))],
  ]);
  return Object.fromEntries(entries);
}

function zip(files, compress) {
  const archive = new ZipFile();
  for (const [name, content] of Object.entries(files)) archive.addBuffer(content, name, { compress });
  archive.end();
  return buffer(archive.outputStream);
}

export const PACKINGS = [
  (files) => zip(files, true),
  (files) => zip(files, false),
  (files) => tar(files),
  (files) => gzipSync(tar(files)),
].map((pack) => ({ encode: (pieces) => pack(entriesOf(pieces)), byLine: true }));

export const startPacked = () => ({ encodings: PACKINGS });
