// Reads key=value pairs, and one row of CSV.
import type { ValueMap } from '../../formats/record.js';
import { StepError } from '../step.js';
import { requireRoomForField } from './limits.js';

const UNCLOSED = 'a quote is not closed';
const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r', t: '\t', '\\': '\\', '"': '"', "'": "'" };

/** Where the quote that closes the one at `at` stands. A backslash takes the next character with it. */
export function closingQuote(text: string, at: number): number {
  const quote = text[at];
  for (at++; at < text.length; at++) {
    if (text[at] === quote) return at;
    if (text[at] === '\\') at++;
  }
  throw new StepError(UNCLOSED);
}

/** Any other backslash stays, so that a Windows path survives. */
const unquoted = (text: string): string =>
  text.replace(/\\([^])/g, (whole, letter: string) => ESCAPES[letter] ?? whole);
const isQuote = (character: string | undefined): boolean => character === '"' || character === "'";

/** Pairs stand between spaces, or else between `delimiter`s. A word that is no pair is passed over. */
export function parsePairs(text: string, delimiter?: string): ValueMap {
  const ends = (at: number): boolean => at >= text.length || (delimiter ? text[at] === delimiter : text[at] <= ' ');
  const fields: ValueMap = new Map();
  for (let at = 0; at < text.length; at++) {
    while (text[at] === ' ') at++;
    const start = at;
    const quotedKey = text[at] === '"' ? /^"([^"\\]{1,256})"=/.exec(text.slice(at, at + 260)) : null;
    if (quotedKey) at += quotedKey[0].length - 1;
    while (!ends(at) && text[at] !== '=') at++;
    if (ends(at)) continue;
    const key = quotedKey?.[1] ?? text.slice(start, at).trim();
    for (at++; delimiter && !ends(at) && text[at] === ' ';) at++;
    const from = at;
    let value: string;
    if (isQuote(text[at])) {
      at = closingQuote(text, at);
      value = unquoted(text.slice(from + 1, at));
      if (text[at + 1] === ',' || text[at + 1] === ';') at++;
    } else {
      while (!ends(at)) at++;
      value = text.slice(from, at).trim();
      // In "a=1, b=2" the comma belongs to neither pair.
      if (!delimiter && at < text.length && /[,;]/.test(text[at - 1])) value = value.slice(0, -1);
    }
    requireRoomForField(fields.size);
    if (key !== '') fields.set(key, value);
  }
  if (fields.size === 0) throw new StepError('it has no key=value pair');
  return fields;
}

/** As in RFC 4180, two quotes in a quoted cell are one. Cells beyond `columns` are `column_N`, from 1. */
export function parseRow(line: string, columns: readonly string[] = [], delimiter = ','): ValueMap {
  const text = line.replace(/\r?\n$/, '');
  const fields: ValueMap = new Map();
  for (let at = 0, column = 0; at <= text.length; column++) {
    requireRoomForField(column);
    let cell = '';
    if (text[at] === '"') {
      for (let more = true; more; more = text[at] === '"') {
        const quote = text.indexOf('"', at + 1);
        if (quote < 0) throw new StepError(UNCLOSED);
        cell += text.slice(at + 1, text[quote + 1] === '"' ? quote + 1 : quote);
        at = quote + 1;
      }
    }
    const found = text.indexOf(delimiter, at);
    const end = found < 0 ? text.length : found;
    fields.set(columns[column] ?? `column_${column + 1}`, cell + text.slice(at, end));
    at = end + 1;
  }
  return fields;
}
