// The limit on what an object decompresses to.
import {
  expansionLimit,
  FREE_EXPANSION,
  MAX_EXPANSION_RATIO,
  sizeText,
  SUSPECT_EXPANSION,
  SUSPECT_RATIO,
} from '../limits.js';
import { Unreadable, unsupported } from '../unreadable.js';

/** Ends the reading of the whole object, also where it is met within an entry or on the way to a cursor. */
export class Overexpanded extends Unreadable {
  constructor() {
    const { message, detail } = unsupported(
      `it decompresses to more than ${sizeText(FREE_EXPANSION)} and more than ${MAX_EXPANSION_RATIO} times its ` +
        'size, which is the limit; if it is genuine, store it in smaller pieces or uncompressed',
    );
    super('unsupported', message, detail);
  }
}

/** For measuring, which leaves any other fault of the bytes for the reading to meet in its place. */
export function ignoreDamage(error: unknown): void {
  if (error instanceof Overexpanded || !(error instanceof Unreadable)) throw error;
}

/** Counts what an object decompresses to, and ends its reading at the limit. */
export class Expansion {
  total = 0;

  /**
   * `storedSize` is asked as reading goes on, since a stream's size is only known so far. `measure` decompresses the
   * whole object without reading its records, and throws `Overexpanded` if that passes the limit.
   */
  constructor(
    private readonly storedSize: () => number,
    private readonly measure?: () => Promise<void>,
  ) {}

  add(length: number): void {
    this.total += length;
    if (this.total > expansionLimit(this.storedSize())) throw new Overexpanded();
  }

  /** A count that starts where this one stands, and goes on apart from it. */
  copy(): Expansion {
    return Object.assign(new Expansion(this.storedSize), { total: this.total });
  }

  /**
   * A log that repeats itself begins just as a bomb does, so only the whole size tells them apart. Finding that out takes
   * a small part of the time that delivering records up to the limit would.
   */
  measureIfSuspect(ratio: number): Promise<void> | undefined {
    return this.total > SUSPECT_EXPANSION && ratio > SUSPECT_RATIO ? this.measure?.() : undefined;
  }
}
