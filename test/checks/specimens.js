// Healthy files of each format that the structure check knows, and a way to check bytes in chunks of any size.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { crc32, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import avro from 'avsc';
import { inspect } from '../../shared/checks/inspection.js';
import { scanSchema } from '../../shared/config/scans.js';

export const settingsWith = (settings) =>
  scanSchema.parse({ id: 's', target: { type: 'file', path: '.' }, ...settings });

class Interrupted extends Error {}

/** With `breakEvery`, the check is dropped after so many chunks, and another goes on from its checkpoint as JSON. */
export async function verdictOf(name, bytes, { settings = settingsWith(), facts, chunk = 65_536, breakEvery } = {}) {
  const object = { name, size: bytes.length, type: 'block', ...facts };
  for (let from; ;) {
    let chunks = 0;
    async function* read(offset, length = Infinity) {
      const end = Math.min(bytes.length, offset + length);
      for (let at = offset; at < end; at += chunk) {
        if (length === Infinity && at >= (from?.offset ?? 0) && chunks++ === breakEvery) throw new Interrupted();
        // A store may use a chunk's memory again once the next is asked for.
        const copy = Buffer.from(bytes.subarray(at, Math.min(end, at + chunk)));
        yield copy;
        copy.fill(0xaa);
      }
    }
    const inspection = await inspect(object, { size: bytes.length, read }, settings, { resumable: !!breakEvery, from });
    try {
      return await inspection.run();
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
      from = JSON.parse(JSON.stringify(inspection.save()));
    }
  }
}

const records = Array.from({ length: 60 }, (_, n) => ({ id: n, text: `é "${(n * 7919) % 1000}"`, ratio: -n / 7e9 }));
const text = Buffer.from(records.map((record) => `${JSON.stringify(record)}\n`).join(''));

function uint(bytes, value, order = 'LE') {
  const encoded = Buffer.alloc(bytes);
  encoded[`writeUInt${order}`](value, 0, bytes);
  return encoded;
}

export function zip(entries) {
  const [files, directory] = [[], []];
  for (const [index, { content, stored, name: path = `${index}.txt` }] of entries.entries()) {
    const [name, data] = [Buffer.from(path), stored ? content : deflateRawSync(content)];
    const sizes = [crc32(content), data.length, content.length].map((value) => uint(4, value));
    const common = [uint(4, 20), uint(2, stored ? 0 : 8), uint(4, 0), ...sizes, uint(4, name.length)];
    const offset = uint(4, Buffer.concat(files).length);
    directory.push(Buffer.from('PK\x01\x02\x14\0'), ...common, Buffer.alloc(10), offset, name);
    files.push(Buffer.from('PK\x03\x04'), ...common, name, data);
  }
  const [body, list, count] = [Buffer.concat(files), Buffer.concat(directory), uint(2, entries.length)];
  const end = [Buffer.from('PK\x05\x06\0\0\0\0'), count, count, uint(4, list.length), uint(4, body.length), uint(2, 0)];
  return Buffer.concat([body, list, ...end]);
}

function png() {
  const chunk = (type, data) => {
    const typed = Buffer.concat([Buffer.from(type), data]);
    return [uint(4, data.length, 'BE'), typed, uint(4, crc32(typed), 'BE')];
  };
  const pixels = deflateSync(Buffer.concat([Buffer.of(0), text.subarray(0, 250)]));
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    ...chunk('IHDR', Buffer.of(0, 0, 0, 250, 0, 0, 0, 1, 8, 0, 0, 0, 0)),
    ...[pixels.subarray(0, 50), pixels.subarray(50)].flatMap((part) => chunk('IDAT', part)),
    ...chunk('IEND', Buffer.alloc(0)),
  ]);
}

function pdf() {
  const body = `%PDF-1.4\n1 0 obj\n<</Type/Catalog>>\nendobj\n% ${'padding '.repeat(40)}\n`;
  const table = 'xref\n0 2\n0000000000 65535 f \n0000000009 00000 n \ntrailer\n<</Size 2/Root 1 0 R>>\n';
  return Buffer.from(`${body}${table}startxref\n${body.length}\n%%EOF`);
}

function avroFile(codec) {
  const encoder = new avro.streams.BlockEncoder(avro.Type.forValue(records[1]), { codec, blockSize: 400 });
  for (const record of records) encoder.write(record);
  return buffer(encoder.end());
}

async function byDuckDb(outputs) {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const folder = mkdtempSync(join(tmpdir(), 'blobsieve-specimens-'));
  const database = await DuckDBInstance.create();
  const connection = await database.connect();
  const query =
    "SELECT range AS id, 'v' || range % 7 AS tag, [range, NULL] AS list, {'a': range / 3} AS map FROM range(40)";
  const files = {};
  for (const [name, options] of Object.entries(outputs)) {
    await connection.run(`COPY (${query}) TO '${join(folder, name)}' (${options})`);
    files[name] = readFileSync(join(folder, name));
  }
  database.closeSync();
  rmSync(folder, { recursive: true });
  return files;
}

/** Grey all over: each of its 64 blocks is the one code of each table. */
function jpeg() {
  const segment = (code, ...data) => [0xff, code, 0, data.length + 2, ...data];
  const oneCode = (table) => segment(0xc4, table, 1, ...Buffer.alloc(16));
  return Buffer.from([
    ...[0xff, 0xd8, ...segment(0xdb, 0, ...Buffer.alloc(64, 1)), ...segment(0xc0, 8, 0, 64, 0, 64, 1, 1, 0x11, 0)],
    ...[...oneCode(0x00), ...oneCode(0x10), ...segment(0xda, 1, 1, 0, 0, 63, 0), ...Buffer.alloc(16), 0xff, 0xd9],
  ]);
}

export async function specimens() {
  return {
    'zlib.gz': gzipSync(text),
    'members.gz': Buffer.concat([gzipSync(text), gzipSync(''), gzipSync(text)]),
    'archive.zip': zip([
      { content: text },
      { content: text, stored: true },
      { content: Buffer.alloc(0), stored: true },
    ]),
    'plain.avro': await avroFile('null'),
    'deflate.avro': await avroFile('deflate'),
    'image.png': png(),
    'image.jpg': jpeg(),
    'paper.pdf': pdf(),
    'array.json': Buffer.from(JSON.stringify(records, null, 1)),
    'utf16.json': Buffer.from(`\ufeff${JSON.stringify(records)}`, 'utf16le'),
    ...(await byDuckDb({
      'snappy.parquet': 'FORMAT parquet',
      'zstd.parquet': 'FORMAT parquet, COMPRESSION zstd, PARQUET_VERSION v2',
      'duck.json': 'FORMAT json, ARRAY true',
      'duck.csv.gz': 'FORMAT csv, COMPRESSION gzip',
    })),
  };
}
