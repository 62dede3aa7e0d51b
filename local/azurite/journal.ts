// One table's entities on disk. Azurite's own store keeps them all in memory, searches them all for each request and
// writes them all every five seconds; this keeps only the keys in memory, in order, and appends each change.
//
// The file is a header line, then transactions. A transaction is a line for each entity, and then an empty line. An
// entity's line is its two keys as a JSON array, a tab, and its JSON; with nothing after the tab it has been removed.
import {
  closeSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  renameSync,
  writeSync,
} from 'node:fs';
import { promisify } from 'node:util';
import { KeyIndex, type Key, type KeyRange, type Place } from './key-index.js';

const HEADER = Buffer.from('blobsieve table 1\n');
const CHUNK_BYTES = 2 ** 20;
const LEAST_WASTE_BYTES = 4 * 2 ** 20;
const [TAB, NEWLINE] = [0x09, 0x0a];

/** `json` is absent for a removal. */
export interface JournalChange {
  key: Key;
  json?: string;
}

function writeAll(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length;) done += writeSync(fd, bytes, done, bytes.length - done, position + done);
}

/** Each whole line from `position` on, with its line feed. It is valid until the next. */
function* linesOf(fd: number, position: number): Generator<[line: Buffer, at: number]> {
  for (let buffer = Buffer.allocUnsafe(CHUNK_BYTES); ;) {
    const chunk = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, position));
    let start = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, start) + 1) > 0; start = end)
      yield [chunk.subarray(start, end), position + start];
    if (chunk.length < buffer.length) return;
    if (start === 0) buffer = Buffer.allocUnsafe(2 * buffer.length);
    position += start;
  }
}

export class Journal {
  readonly #path: string;
  readonly #index = new KeyIndex();
  #fd: number;
  #size = HEADER.length;
  #unsynced = false;
  #syncing: Promise<void> = Promise.resolve();

  /** Creates the file, or reads it up to its last whole transaction. */
  constructor(path: string) {
    this.#path = path;
    closeSync(openSync(path, 'a', 0o600));
    this.#fd = openSync(path, 'r+');
    if (fstatSync(this.#fd).size < HEADER.length) writeAll(this.#fd, HEADER, 0);
    if (!this.#read({ at: 0, length: HEADER.length }).equals(HEADER)) {
      throw new Error(`${path} is damaged, or was written by a later release of blobsieve`);
    }
    this.#replay();
    ftruncateSync(this.#fd, this.#size);
  }

  get(key: Key): string | undefined {
    const place = this.#index.get(key);
    return place && this.#json(place);
  }

  /** In key order. The journal must not change meanwhile. */
  *range(range: KeyRange): Generator<string> {
    for (const place of this.#index.range(range)) yield this.#json(place);
  }

  /** All or none. Once it returns, the changes outlive this process; `sync` makes them outlive a power cut. */
  write(changes: readonly JournalChange[]): void {
    const keys = changes.map(({ key }) => JSON.stringify(key));
    const lines = changes.map(({ json = '' }, n) => `${keys[n]}\t${json}\n`);
    writeAll(this.#fd, Buffer.from(`${lines.join('')}\n`), this.#size);
    for (const [n, { json }] of changes.entries()) {
      const place = { at: this.#size, length: Buffer.byteLength(lines[n]) };
      // Parsed again, because a key that was cut out of a request would keep all of that request in memory.
      this.#index.set(JSON.parse(keys[n]) as Key, json === undefined ? undefined : place);
      this.#size += place.length;
    }
    this.#size++;
    this.#unsynced = true;
  }

  /** It also rewrites the file when most of it is out of date. */
  sync(): Promise<void> {
    return (this.#syncing = this.#syncing.then(async () => {
      if (!this.#unsynced) return;
      this.#unsynced = false;
      if (this.#size > 2 * this.#index.bytes + LEAST_WASTE_BYTES) this.#compact();
      else await promisify(fdatasync)(this.#fd);
    }));
  }

  async close(): Promise<void> {
    await this.sync();
    closeSync(this.#fd);
  }

  #read({ at, length }: Place): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(this.#fd, bytes, 0, length, at));
  }

  #json(place: Place): string {
    const line = this.#read(place);
    return line.toString('utf8', line.indexOf(TAB) + 1);
  }

  /** A power cut can leave zeros in place of the last writes. Anything else that is wrong is damage. */
  #replay(): void {
    let open: [Key, Place | undefined][] = [];
    for (const [line, at] of linesOf(this.#fd, this.#size)) {
      if (line.includes(0)) return;
      if (line.length === 1) {
        for (const [key, place] of open) this.#index.set(key, place);
        [open, this.#size] = [[], at + 1];
        continue;
      }
      const tab = line.indexOf(TAB);
      if (line[0] !== 0x5b || tab < 0) throw new Error(`${this.#path} is damaged at byte ${at}`);
      open.push([
        JSON.parse(line.toString('utf8', 0, tab)) as Key,
        tab + 2 === line.length ? undefined : { at, length: line.length },
      ]);
    }
  }

  #compact(): void {
    const fd = openSync(`${this.#path}~`, 'w+', 0o600);
    let [lines, size, flushed] = [[HEADER] as Buffer[], HEADER.length, 0];
    const flush = (): void => {
      writeAll(fd, Buffer.concat([...lines, Buffer.of(NEWLINE)]), flushed);
      [lines, flushed] = [[], ++size];
    };
    const moved: number[] = [];
    for (const place of this.#index.range({})) {
      moved.push(size);
      lines.push(this.#read(place));
      size += place.length;
      if (size - flushed >= CHUNK_BYTES) flush();
    }
    flush();
    fdatasyncSync(fd);
    // Windows cannot replace a file that is open.
    closeSync(this.#fd);
    renameSync(`${this.#path}~`, this.#path);
    this.#index.move(moved);
    [this.#fd, this.#size] = [fd, size];
  }
}
