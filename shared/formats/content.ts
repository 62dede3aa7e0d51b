// Opens an object's content: its bytes without compression and, if they are text, as UTF-8.
import type { ByteSource, Resume } from './batch.js';
import { ChunkReader, type Chunks } from './chunks.js';
import { Expansion, Overexpanded } from './compression/expansion.js';
import { decompressed, type Decompressed } from './compression/layers.js';
import { LAST_BYTES, type StreamCursor } from './cursor.js';
import { toUtf8, UTF8 } from './encoding.js';
import { Replaced } from './unreadable.js';
import { Window } from './window.js';

/** Counts what is fetched from a source. */
export class MeteredSource implements ByteSource {
  readonly size: number;
  /** How far the latest read has come. */
  reached = 0;
  #fetched = 0;

  /**
   * The entries of an archive are given its `shared` count, so that the limit holds for them all together. `measure` is
   * for the counts that are made here.
   */
  constructor(
    private readonly source: ByteSource,
    private readonly counting: { shared?: Expansion; measure?: () => Promise<void> } = {},
  ) {
    this.size = source.size;
  }

  async *read(offset: number, length?: number): AsyncGenerator<Uint8Array> {
    if (offset >= this.size || length === 0) return;
    let position = offset;
    for await (const chunk of this.source.read(offset, length)) {
      this.#fetched += chunk.length;
      this.reached = position += chunk.length;
      yield chunk;
    }
  }

  /** The size, or of a stream as much as has been read. */
  get knownSize(): number {
    return Number.isFinite(this.size) ? this.size : this.reached;
  }

  expansion(): Expansion {
    const { shared, measure } = this.counting;
    return shared ?? new Expansion(() => this.knownSize, measure);
  }

  /** The bytes fetched since the last call. */
  takeFetched(): number {
    const fetched = this.#fetched;
    this.#fetched = 0;
    return fetched;
  }
}

export function openStored(source: MeteredSource): Promise<Decompressed> {
  return decompressed(source.read(0), () => source.expansion());
}

export function asUtf8(chunks: Chunks, encoding: string): Chunks {
  return encoding === UTF8 ? chunks : toUtf8(chunks, encoding);
}

/** A window on content, and how the content comes from the stored bytes. */
export interface Opened extends Pick<StreamCursor, 'format' | 'encoding' | 'direct' | 'state'> {
  window: Window;
}

/** Opens the content at a cursor. Throws `Replaced` unless it still leads there. */
export async function reopen(
  source: MeteredSource,
  cursor: StreamCursor,
  relation: Resume['relation'],
): Promise<Opened> {
  let { direct } = cursor;
  let from = 0;
  let window: Window;
  if (direct && relation !== 'changed') {
    if (source.size < cursor.at) throw new Replaced();
    from = Math.max(0, cursor.at - LAST_BYTES);
    window = new Window(source.read(from));
  } else {
    const { chunks, layers } = await openStored(source);
    direct = layers.length === 0 && cursor.encoding === UTF8;
    window = new Window(asUtf8(chunks, cursor.encoding));
  }
  try {
    if (await window.seek(cursor, from)) return { ...cursor, direct, window };
    // Meeting damage a little earlier than last time does not make this another object.
    const { damage } = window;
    throw damage && (relation === 'same' || damage instanceof Overexpanded) ? damage : new Replaced();
  } catch (error) {
    await window.close();
    throw error;
  }
}

export async function readAgain(source: MeteredSource, opened: Opened, start: number, end: number): Promise<Buffer> {
  const content = opened.direct
    ? source.read(start, end - start)
    : asUtf8((await openStored(source)).chunks, opened.encoding);
  const reader = new ChunkReader(content, 'its header');
  try {
    if (!opened.direct) await reader.skip(start);
    return Buffer.from(await reader.take(end - start));
  } finally {
    await reader.close();
  }
}
