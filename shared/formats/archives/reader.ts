// Reads each entry of a zip or tar archive as an object is read, into the archive's batches.
import { crc32 } from 'node:zlib';
import type { BatchBuilder } from '../batch-builder.js';
import type { ByteSource, Cursor, RecordBatch, Resume } from '../batch.js';
import { bytesSource, gather, type Chunks } from '../chunks.js';
import { Overexpanded } from '../compression/expansion.js';
import { MeteredSource, openStored } from '../content.js';
import { CURSOR_VERSION, type ArchiveCursor } from '../cursor.js';
import { MAX_ARCHIVE_ENTRIES, MAX_BUFFERED_ZIP, sizeText } from '../limits.js';
import { whyTemporary } from '../temporary.js';
import { Replaced, Unreadable, unsupported } from '../unreadable.js';
import { ArchiveStream, type ArchiveEntry } from './entry.js';
import { tarEntries } from './tar.js';
import { zipEntries } from './zip.js';

export interface ArchiveInput {
  format: ArchiveCursor['format'];
  source: MeteredSource;
  /** The archive's bytes from their start, and whether the source holds them as they are, to be read by ranges. */
  chunks: Chunks;
  seekable: boolean;
  resume: Resume | undefined;
  skipTemporary: boolean;
  /** Reads one entry to its end, and hands out all its batches. Throws `Unreadable` or `Replaced`. */
  readEntry(source: MeteredSource, name: string, resume: Resume | undefined): AsyncGenerator<RecordBatch, unknown>;
}

/** What macOS adds to the archives that it makes. */
const FINDER_FILES = /(^|\/)(__MACOSX\/|\._[^/]*$|\.DS_Store$)/;

const TOO_LARGE =
  `a zip archive that is compressed as a whole, lies in another, or arrives as a stream, is limited to ` +
  `${sizeText(MAX_BUFFERED_ZIP)}; store it as it is`;

export async function* readArchive(input: ArchiveInput, batch: BatchBuilder): AsyncGenerator<RecordBatch, void> {
  const { format, source } = input;
  const expansion = source.expansion();
  let { chunks, seekable } = input;
  let stored: ByteSource = source;
  if (format === 'zip' && !seekable) {
    stored = bytesSource(await gather(chunks, MAX_BUFFERED_ZIP, TOO_LARGE));
    [chunks, seekable] = [stored.read(0), true];
  }
  const open = async (offset: number): Promise<Chunks> =>
    seekable ? stored.read(offset) : (await openStored(source)).chunks;
  const stream = new ArchiveStream(`the ${format} archive`, chunks, seekable, open);
  try {
    const entries = format === 'zip' ? zipEntries(stored, stream, expansion) : tarEntries(stream);
    yield* new ArchiveReading(input, batch, stream, expansion).read(entries);
  } finally {
    await stream.close();
  }
}

class ArchiveReading {
  /** The entries that are done, and the checksum of their checksums. */
  #done = 0;
  #crc = 0;
  #expanded = 0;

  constructor(
    private readonly input: ArchiveInput,
    private readonly batch: BatchBuilder,
    private readonly stream: ArchiveStream,
    private readonly expansion: ReturnType<MeteredSource['expansion']>,
  ) {}

  async *read(entries: AsyncGenerator<ArchiveEntry>): AsyncGenerator<RecordBatch, void> {
    const { batch, input } = this;
    let resume = await this.#pass(entries);
    let next = await entries.next();
    if (resume && next.done) throw new Replaced();
    if (input.resume) this.expansion.total = this.#expanded;
    while (!next.done) {
      if (this.#done === MAX_ARCHIVE_ENTRIES) {
        throw unsupported(
          `the archive has more than ${MAX_ARCHIVE_ENTRIES} entries, which is the limit; pack fewer files`,
        );
      }
      const entry = next.value;
      const failure = yield* this.#readEntry(entry, resume);
      const checksum = await entry.checksum();
      // The failure of a last entry is the object's own, so that a replay tries it again under other settings.
      if (failure && (next = await entries.next()).done) throw failure;
      if (failure) batch.reject({ reason: failure.message, offset: 0, bytes: Buffer.alloc(0), truncated: true });
      this.#count(checksum);
      this.#expanded = this.expansion.total;
      batch.cursor = () => this.#cursor();
      if (!batch.empty) {
        yield batch.seal();
        batch.clear();
      }
      if (!failure) next = await entries.next();
      resume = undefined;
    }
    batch.cursor = () => this.#cursor();
  }

  /** Passes the entries that are done, and gives where to go on within the next. */
  async #pass(entries: AsyncGenerator<ArchiveEntry>): Promise<Resume | undefined> {
    if (!this.input.resume) return undefined;
    const cursor = this.input.resume.cursor as ArchiveCursor;
    const same = this.input.resume.relation === 'same';
    while (this.#done < cursor.entries) {
      const next = await entries.next();
      if (next.done) throw new Replaced();
      this.#count(same ? 0 : await next.value.checksum());
    }
    if (!same && this.#crc !== cursor.crc) throw new Replaced();
    [this.#crc, this.#expanded] = [cursor.crc, cursor.expanded];
    return cursor.within && { cursor: cursor.within, relation: same ? 'same' : 'changed' };
  }

  #count(checksum: number): void {
    this.#done++;
    this.#crc = crc32(`${checksum};`, this.#crc);
  }

  /** Gives what kept this entry from being read to its end, unless that ends the archive too. */
  async *#readEntry(
    entry: ArchiveEntry,
    resume: Resume | undefined,
  ): AsyncGenerator<RecordBatch, Unreadable | undefined> {
    const { batch, input } = this;
    if (entry.special) batch.warn('links and other entries of the archive that are not files were left out');
    if (entry.special || FINDER_FILES.test(entry.name) || (input.skipTemporary && whyTemporary(entry.name))) return;
    const label = `entry ${JSON.stringify(entry.name.slice(-200))}`;
    const source = new MeteredSource(
      { size: Infinity, read: (offset) => entry.read(offset) },
      { shared: this.expansion },
    );
    const batches = input.readEntry(source, entry.name, resume);
    const wrap = (): (() => Cursor) => {
      const within = batch.cursor;
      batch.cursor = () => this.#cursor(within());
      return within;
    };
    try {
      while (!(await batches.next()).done) {
        for (const reject of batch.rejects) reject.reason = `${label}: ${reject.reason}`;
        const within = wrap();
        yield batch;
        batch.cursor = within;
      }
      wrap();
      return undefined;
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      wrap();
      if (this.stream.failure || error instanceof Overexpanded) throw this.stream.failure ?? error;
      return new Unreadable(error.kind, `${label}: ${error.message}`, error.detail);
    } finally {
      await batches.return(undefined);
    }
  }

  #cursor(within?: Cursor): ArchiveCursor {
    const { batch } = this;
    const { source, format } = this.input;
    const offset = batch.ending?.kind === 'complete' && Number.isFinite(source.size) ? source.size : source.reached;
    const records = batch.first + batch.count;
    return {
      v: CURSOR_VERSION,
      offset,
      format,
      entries: this.#done,
      crc: this.#crc,
      expanded: this.#expanded,
      records,
      within,
    };
  }
}
