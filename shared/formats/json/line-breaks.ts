// Finds the end of an object that has raw line breaks within its strings, as App Service's console logs do.
import { MAX_NESTING } from '../limits.js';
import { FOLLOWS_STRING, PRECEDES_STRING } from './extent.js';
import { isSpace, skipSpace } from './walk.js';

/** The object has no such line break, or is broken off by the next record. */
export const NOT_SPANNING = -1;
/** The bytes end first, before any such line break or after one. */
const UNTOLD = -2;
export const UNFINISHED_SPAN = -3;

/** Between tokens only an indented document has line breaks. The zero is the end of the bytes at hand. */
const STARTS_INNER_LINE = Buffer.from(' \t\r\n"}]\0');

/** Whether a record begins at `at`. Within a string, the quote of its first key would have been escaped. */
function beginsRecord(bytes: Buffer, at: number): boolean {
  while (bytes[at] === 0x20 || bytes[at] === 0x09 || bytes[at] === 0x5b) at++;
  if (bytes[at] !== 0x7b) return false;
  at = skipSpace(bytes, at + 1);
  return bytes[at] === 0x22 && bytes[at + 1] !== 0 && !FOLLOWS_STRING.includes(bytes[at + 1]);
}

/**
 * Where the object at `at` ends, or one of the above. A quote that nothing could follow does not end its string, so
 * that an object which cannot be repaired is still one reject, and none of its inner lines a record.
 */
export function spanningEnd(bytes: Buffer, at: number, end: number, oneLine: boolean): number {
  const closers: number[] = [];
  let [quote, previous] = [0, 0];
  let spans = false;
  for (; at < end; at++) {
    const code = bytes[at];
    if (code === 0) return NOT_SPANNING;
    if (quote === 0) {
      if (code === 0x0a && (oneLine || !STARTS_INNER_LINE.includes(bytes[at + 1]))) return NOT_SPANNING;
      if (code === 0x22 || (code === 0x27 && PRECEDES_STRING.includes(previous))) quote = code;
      else if ((code | 0x20) === 0x7b) {
        if ((previous === 0x2c && closers.at(-1) === 0x7d) || closers.push(code + 2) > MAX_NESTING) return NOT_SPANNING;
      } else if ((code | 0x20) === 0x7d) {
        if (closers.pop() !== code) return NOT_SPANNING;
        if (closers.length === 0) return spans ? at + 1 : NOT_SPANNING;
      }
      if (!isSpace(code)) previous = code;
    } else if (code === 0x0a || (code === 0x2c && quote === 0x22)) {
      if (beginsRecord(bytes, at + 1)) return NOT_SPANNING;
      spans ||= code === 0x0a;
    } else if (code === 0x5c) {
      if (bytes[at + 1] !== 0x0a) at++;
    } else if (code === quote && FOLLOWS_STRING.includes(bytes[skipSpace(bytes, at + 1)]))
      [quote, previous] = [0, code];
  }
  return spans ? UNFINISHED_SPAN : UNTOLD;
}
