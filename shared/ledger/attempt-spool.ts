// The spool of the attempt in hand. A batch is usually sent by the worker that staged it, moments after its commit, and
// to fetch it back from ops storage would cost more than to send it.
import type { Spool } from '../base/spool.js';

/** Batches are stored compressed, so this is about what a segment of the default size comes to. */
const MOST_KEPT_BYTES = 24 * 2 ** 20;

export class AttemptSpool implements Spool {
  readonly #stored: Spool;
  readonly #written = new Set<string>();
  readonly #kept = new Map<string, Buffer>();
  #keptBytes = 0;

  constructor(stored: Spool) {
    this.#stored = stored;
  }

  /** Whether anything may have been stored. */
  get used(): boolean {
    return this.#written.size > 0;
  }

  get(key: string): Promise<Buffer | undefined> {
    return this.#stored.get(key);
  }

  async put(key: string, bytes: Uint8Array, { readSoon = false } = {}): Promise<void> {
    this.#written.add(key);
    await this.#stored.put(key, bytes);
    if (!readSoon || this.#keptBytes + bytes.buffer.byteLength > MOST_KEPT_BYTES) return;
    this.#kept.set(key, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    this.#keptBytes += bytes.buffer.byteLength;
  }

  /**
   * For the first turn after the commit. Nobody else has been at the batches yet, so they have no notes but this
   * worker's. That holds only while `isFresh`: once this worker has stalled, another may have gone on with them.
   */
  forFirstTurn(isFresh: () => boolean): Spool {
    return {
      get: async (key) => {
        if (!isFresh()) return this.get(key);
        return this.#written.has(key) ? (this.#kept.get(key) ?? this.get(key)) : undefined;
      },
      put: (key, bytes) => this.put(key, bytes),
    };
  }
}
