import { unendedAt, type Decoding, type DecodingEnd } from '../decoder.js';

/**
 * Has `add` take a row that the content ends in, without a line break. In a file that is perhaps being written, one that
 * it refuses is probably cut short, and waits.
 */
export function takeLastRow({ window, batch, tail }: Decoding, state: object, add: () => void): DecodingEnd {
  const before = batch.filled;
  add();
  if (tail === 'unsure' && batch.rejects.length > before.rejects) {
    batch.takeBack(before);
    window.mark(state);
    return 'waiting';
  }
  window.mark({ ...state, unended: unendedAt(window, window.end) });
  return 'complete';
}
