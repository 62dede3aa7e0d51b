// Runs of NUL bytes in text. A crash leaves them where a file had grown but was not yet written, and so does a log that
// was truncated while its writer kept its offset.
import { afterZeros } from './chunks.js';
import type { Decoding } from './decoder.js';

const PADDED =
  'runs of NUL bytes were passed over as padding; a crash or a truncated log leaves them, but so can a failed upload';

/** Passes the zeros at the window's position, as far as they are at hand. Says whether there were any. */
export function skipPadding({ window, batch }: Pick<Decoding, 'window' | 'batch'>): boolean {
  const before = window.at;
  window.at = afterZeros(window.bytes, before, window.end);
  if (window.at > before) batch.warn(PADDED);
  return window.at > before;
}
