// Tells a line of plain text among JSON lines from JSON, sound or broken.
import { need, type Steps } from '../decoder.js';
import type { Window } from '../window.js';

const LOOKED_AT = 256;

/**
 * The start of an object or of an array of them, a member, a closing bracket, or an element with its comma. A brace
 * begins text only where more follows its partner, as in "{4f1c} up", or where it holds pairs as Java prints them.
 */
const BEGINNING =
  /^(\x1e|\{\s*(["'}]|$|[A-Za-z_]\w*\s*:)|\{[^}=]*\}?$|\[\s*(\{|\]?$)|["'][^"']*["']\s*:|[}\],]\s*([}\],{"]|$)|(-?[\d.]+|true|false|null|".*")\s*,$)/; // eslint-disable-line no-control-regex
/** An array of other values, as against a line such as "[12] started". */
const ARRAY = /^\[\s*(["[\]]|(-?[\d.eE+-]*|true|false|null)\s*(,|$|\]\s*($|[,{]|\[\s*[\d"[\]{])))/;
const INDENT = /(?:[\n\0]|\xef\xbb\xbf)([ \t]*)$/;
const FIRST_INDENT = /(?:^|[\n\0]|\xef\xbb\xbf)([ \t]*)$/;
/** The end of an object. */
const ENDING = /["\]}\del]\s*\}[\s\]},]*$/;

/** Whether `bytes[start..end)` holds the end of a record whose start is missing. */
function isTornEnd(bytes: Buffer, start: number, end: number): boolean {
  if (!ENDING.test(bytes.toString('latin1', Math.max(start, end - LOOKED_AT), end))) return false;
  let [depth, quotes] = [0, 0];
  for (let at = start; at < end; at++) {
    if (bytes[at] === 0x22) quotes++;
    else if (bytes[at] === 0x7b) depth++;
    else if (bytes[at] === 0x7d) depth--;
  }
  return depth < 0 && quotes > 0;
}

function lineStartAt(bytes: Buffer, start: number, end: number): string {
  return /^[^\n\0]*/.exec(bytes.toString('latin1', start, Math.min(end, start + LOOKED_AT)))?.[0].trim() ?? '';
}

/** A bare value such as `42` or `[1,2]` among objects is something that a program printed, and so is text. */
export function isJsonLine(bytes: Buffer, start: number, end: number): boolean {
  return BEGINNING.test(lineStartAt(bytes, start, end)) || isTornEnd(bytes, start, end);
}

/**
 * Says whether the value at the window's position may be a line of text instead, and if so moves back to the start of
 * that line. Only a line's start is needed to know that it is not, since a document on one line may be of any size.
 */
export function* mayBeText(window: Window): Steps<boolean> {
  if (window.bytes[window.at] === 0x7b && window.bytes[window.at + 1] === 0x22) return false;
  if (window.pending < LOOKED_AT && !window.bytes.subarray(window.at, window.end).includes(0x0a)) {
    yield* need(window, LOOKED_AT);
  }
  const { bytes, at } = window;
  const from = Math.max(0, at - LOOKED_AT);
  const before = bytes.toString('latin1', from, at);
  const indent = (window.base + from === 0 ? FIRST_INDENT : INDENT).exec(before)?.[1];
  const line = lineStartAt(bytes, at, window.end);
  const amongArrays = /(^(\xef\xbb\xbf)?|\],?)\s*$/.test(before);
  if (indent === undefined || BEGINNING.test(line) || (amongArrays && ARRAY.test(line))) return false;
  window.at -= indent.length;
  return true;
}
