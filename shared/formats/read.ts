// Reads one object into batches of records, from its start or from a cursor.
import type { ArchiveInput } from './archives/reader.js';
import { BatchBuilder } from './batch-builder.js';
import type { ByteSource, Cursor, RecordBatch, Resume, Tail } from './batch.js';
import { close, drain } from './chunks.js';
import { ignoreDamage } from './compression/expansion.js';
import type { Decompressed } from './compression/layers.js';
import { MeteredSource, openStored, readAgain, reopen, type Opened } from './content.js';
import { decodeCsv } from './csv/decoder.js';
import { decodeW3c, decodeZeek } from './csv/directives.js';
import { CURSOR_VERSION, openCursor, START, type StreamCursor, type StreamedFormat } from './cursor.js';
import type { Decoder, DecodingEnd } from './decoder.js';
import { encodingOf, UTF8 } from './encoding.js';
import { foreseeExpansion } from './foresee.js';
import { idleSettings } from './idle-settings.js';
import { decodeJson } from './json/decoder.js';
import { FREE_REJECTS, MAX_ARCHIVE_DEPTH, STORED_FOR_A_REJECT } from './limits.js';
import { openText } from './open-text.js';
import type { Origin } from './record.js';
import type { ReadingSettings } from './settings.js';
import { archiveFormatOf, binaryFormatOf } from './signatures.js';
import { decodeText } from './text/decoder.js';
import { CutShort, Replaced, Unreadable, unsupported } from './unreadable.js';
import { Window } from './window.js';

export interface ReadOptions {
  origin: Origin;
  /** The object's name. Its extension settles only what the bytes leave open, such as a CSV file of one column. */
  name?: string;
  tail: Tail;
  resume?: Resume;
}

const DECODERS: Record<StreamedFormat, Decoder> = {
  json: decodeJson,
  csv: decodeCsv,
  w3c: decodeW3c,
  zeek: decodeZeek,
  text: decodeText,
  avro: async (decoding) => (await import('./avro/decoder.js')).decodeAvro(decoding),
};

/**
 * Bad bytes never throw: they become rejects, or the last batch's `ending`. Only the source's own errors do. The caller
 * may stop after any batch and resume from its cursor. An object that is neither the one the cursor came from, nor that
 * one grown, is read from its start. A source that can be read only once, from its start, has the size `Infinity`.
 */
export function readObject(
  source: ByteSource,
  settings: ReadingSettings,
  options: ReadOptions,
): AsyncGenerator<RecordBatch, void> {
  let measured: Promise<void> | undefined;
  const measure = (): Promise<void> => (measured ??= measureExpansion(source, settings, options.origin));
  const metered = new MeteredSource(source, Number.isFinite(source.size) ? { measure } : {});
  return withinRejectLimit(batchesOf(metered, settings, options), metered);
}

/** A bad record costs many times what a good one does, and a small compressed object can hold millions. */
async function* withinRejectLimit(batches: Batches<void>, source: MeteredSource): Batches<void> {
  let rejects = 0;
  for await (const batch of batches) {
    rejects += batch.rejects.length;
    if (!batch.ending && rejects > Math.max(FREE_REJECTS, source.knownSize / STORED_FOR_A_REJECT)) {
      const { kind, message } = unsupported(
        `reading stopped after ${rejects.toLocaleString('en')} bad records, which is past the limit for an object of its ` +
          'size; correct what their reasons name, and then read on by replaying the dead letter of the object',
      );
      (batch as BatchBuilder).ending = { kind, reason: message };
    }
    yield batch;
    if (batch.ending) return;
  }
}

/** Throws `Overexpanded` if reading would end so. */
async function measureExpansion(source: ByteSource, settings: ReadingSettings, origin: Origin): Promise<void> {
  const batch = new BatchBuilder(origin, () => 0);
  const steps = new Reading(new MeteredSource(source), settings, { tail: 'closed', skim: true }, batch).read(undefined);
  await drain(steps).catch(ignoreDamage);
}

type Batches<Result> = AsyncGenerator<RecordBatch, Result>;

async function* batchesOf(source: MeteredSource, settings: ReadingSettings, options: ReadOptions): Batches<void> {
  const { resume, tail } = options;
  const batch = new BatchBuilder(options.origin, () => source.takeFetched());
  const reading = new Reading(source, settings, options, batch);
  try {
    try {
      batch.first = resume ? recordsBefore(resume.cursor) : 0;
      batch.ending = { kind: yield* reading.read(resume) };
    } catch (error) {
      if (!(error instanceof Replaced)) throw error;
      batch.restarted = true;
      batch.first = 0;
      batch.ending = { kind: yield* reading.read(undefined) };
    }
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    const waits = error instanceof CutShort && tail === 'open';
    batch.ending = waits ? { kind: 'waiting' } : { kind: error.kind, reason: error.message };
  }
  try {
    yield batch.seal();
  } finally {
    reading.recycle();
  }
}

function recordsBefore(given: Cursor): number {
  const cursor = openCursor(given);
  if (!cursor || cursor.records !== undefined) return cursor?.records ?? 0;
  return 'rows' in cursor ? cursor.rows : 'line' in cursor ? cursor.line - 1 : 0;
}

/** The reading of an object, or of an entry of an archive that lies within `depth` archives. */
class Reading {
  #window: Window | undefined;

  constructor(
    private readonly source: MeteredSource,
    private readonly settings: ReadingSettings,
    /** With `skim`, content is decompressed and not decoded. */
    private readonly options: Pick<ReadOptions, 'name' | 'tail'> & { skim?: boolean },
    private readonly batch: BatchBuilder,
    private readonly depth = 0,
  ) {}

  /** Leaves its last records in the batch. Throws `Unreadable`, or before any record `Replaced`. */
  async *read(resume: Resume | undefined): Batches<DecodingEnd> {
    const { batch } = this;
    const cursor = resume && openCursor(resume.cursor);
    batch.reported = cursor && 'reported' in cursor ? cursor.reported : undefined;
    // With nothing consumed, the format is decided afresh: the object or the settings may have changed.
    if (!cursor || ('at' in cursor && cursor.at === 0 && !cursor.state)) {
      batch.cursor = () => START;
      return yield* this.#fromStart();
    }
    batch.cursor = () => resume.cursor;
    if ('at' in cursor) return yield* this.#decode(await reopen(this.source, cursor, resume.relation));
    const stored = await openStored(this.source);
    try {
      const format = stored.head.toString('latin1', 0, 4) === 'PAR1' ? 'parquet' : archiveFormatOf(stored.head);
      if (format !== cursor.format) throw new Replaced();
      return yield* format === 'parquet' ? this.#parquet(stored, resume) : this.#archive(format, stored, resume);
    } finally {
      await close(stored.chunks);
    }
  }

  /** The last batch may be slices of the window, so its buffer serves another object only once that is handed out. */
  recycle(): void {
    this.#window?.recycle();
  }

  async *#fromStart(): Batches<DecodingEnd> {
    const { settings, options, batch } = this;
    const stored = await openStored(this.source);
    const { head, chunks, layers } = stored;
    const warn = (warning: string): void => batch.warn(warning);
    try {
      const archive = archiveFormatOf(head);
      const compression = layers[0] ?? 'none';
      if (
        settings.compression !== 'auto' &&
        settings.compression !== compression &&
        head.length > 0 &&
        this.depth === 0
      ) {
        warn(`"compression" is ${settings.compression}, but the bytes say ${compression}; they were followed`);
      }
      if (options.skim) await foreseeExpansion(this.source, layers, archive !== undefined);
      if (archive) return yield* this.#archive(archive, stored);
      if (options.skim) {
        await drain(chunks);
        return 'complete';
      }
      const binary = binaryFormatOf(head, settings.format);
      if (binary) idleSettings(settings, binary).forEach(warn);
      if (binary === 'parquet') return yield* this.#parquet(stored);
      const encoding = binary ? UTF8 : encodingOf(head, settings.encoding);
      const direct = layers.length === 0 && encoding === UTF8;
      if (binary) return yield* this.#decode({ format: binary, encoding, direct, window: new Window(chunks) });

      const { window, sniffed } = await openText(stored, encoding, settings, options, batch);
      this.#window = window;
      return sniffed ? yield* this.#decode({ ...sniffed, encoding, direct, window }) : 'waiting';
    } finally {
      await close(chunks);
    }
  }

  async *#archive(format: 'zip' | 'tar', { chunks, layers }: Decompressed, resume?: Resume): Batches<DecodingEnd> {
    const { source, settings, batch, depth } = this;
    if (depth === MAX_ARCHIVE_DEPTH) {
      throw unsupported(`it is an archive within ${MAX_ARCHIVE_DEPTH} others, which is past the limit; unpack it`);
    }
    const { readArchive } = await import('./archives/reader.js');
    const seekable = layers.length === 0 && Number.isFinite(source.size);
    const skipTemporary = !('skip_temporary' in settings) || settings.skip_temporary !== false;
    const readEntry: ArchiveInput['readEntry'] = (entry, name, from) =>
      new Reading(entry, settings, { ...this.options, name, tail: 'closed' }, batch, depth + 1).#entry(from);
    yield* readArchive({ format, source, chunks, seekable, resume, skipTemporary, readEntry }, batch);
    return 'complete';
  }

  async *#entry(resume: Resume | undefined): Batches<void> {
    const { batch } = this;
    let failure: Unreadable | undefined;
    try {
      yield* this.read(resume);
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      failure = error;
    }
    if (!batch.empty) {
      yield batch.seal();
      batch.clear();
    }
    this.recycle();
    if (failure) throw failure;
  }

  async *#parquet({ chunks, layers }: Decompressed, resume?: Resume): Batches<DecodingEnd> {
    const { readParquet } = await import('./parquet/reader.js');
    const whole = layers.length > 0 || !Number.isFinite(this.source.size);
    if (!whole) await close(chunks);
    yield* readParquet({ source: this.source, whole: whole ? chunks : undefined, resume }, this.settings, this.batch);
    return 'complete';
  }

  async *#decode(opened: Opened): Batches<DecodingEnd> {
    const { source, settings } = this;
    const { tail } = this.options;
    const { window, format, encoding, direct, state } = opened;
    const batch = this.batch;
    this.#window = window;
    batch.cursor = (): StreamCursor => {
      const place = window.place();
      const finished = batch.ending?.kind === 'complete' && Number.isFinite(source.size);
      const offset = finished ? source.size : direct ? place.at : source.reached;
      const records = batch.first + batch.count;
      return { v: CURSOR_VERSION, offset, format, encoding, direct, ...place, records, reported: batch.reported };
    };
    try {
      const steps = await DECODERS[format]({
        window,
        batch,
        settings,
        state,
        get tail() {
          return window.damage ? 'open' : tail;
        },
        readAgain: (start, end) => readAgain(source, opened, start, end),
      });
      for (;;) {
        const step = steps.next();
        if (step.done && window.damage) throw window.damage;
        if (step.done) return step.value;
        if (!batch.empty) {
          yield batch.seal();
          batch.clear();
        }
        await window.fill(step.value);
      }
    } finally {
      await window.close();
    }
  }
}
