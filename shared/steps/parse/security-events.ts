// Reads ArcSight's Common Event Format and QRadar's Log Event Extended Format, with or without a syslog header.
import { instantText, type Instant } from '../../base/time/calendar.js';
import { timeFormatProblem } from '../../base/time/reader.js';
import { readTimeValue, TimeRules } from '../../formats/event-time.js';
import type { Origin, ValueMap } from '../../formats/record.js';
import { StepError } from '../step.js';
import { requireRoomForField } from './limits.js';
import { syslogFields } from './syslog.js';

const CEF_HEADER = [
  'cefVersion',
  'deviceVendor',
  'deviceProduct',
  'deviceVersion',
  'deviceEventClassId',
  'name',
  'severity',
];
const LEEF_HEADER = ['leefVersion', 'vendor', 'product', 'productVersion', 'eventId'];

/** Both formats rate an event up to 10. CEF calls these bands Low, Medium, High and Very-High. */
const LEVELS = [
  'info',
  'info',
  'info',
  'info',
  'warning',
  'warning',
  'warning',
  'error',
  'error',
  'critical',
  'critical',
];
const BANDS = new Map(Object.entries({ low: 3n, medium: 6n, high: 8n, 'very-high': 10n }));

/** Gives the header's fields, after those of a syslog header before it, and the text that follows. */
function readHeader(text: string, mark: RegExp, names: string[], origin: Origin): [ValueMap, string] {
  const found = mark.exec(text);
  if (!found) throw new StepError(`it has no ${names === CEF_HEADER ? 'CEF' : 'LEEF'} header`);
  const fields: ValueMap = new Map();
  const syslog = found.index > 0 ? syslogFields(text.slice(0, found.index), origin) : undefined;
  for (const name of ['timestamp', 'hostname']) if (syslog?.has(name)) fields.set(name, syslog.get(name) as string);
  let at = found.index + found[0].length;
  for (const name of names) {
    if (at > text.length) throw new StepError(`its header has fewer than ${names.length} fields`);
    const start = at;
    while (at < text.length && text[at] !== '|') at += text[at] === '\\' ? 2 : 1;
    fields.set(name, text.slice(start, at++).replace(/\\([|\\])/g, '$1'));
  }
  return [fields, text.slice(at)];
}

const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r' };
const unescaped = (value: string): string =>
  value.replace(/\\([=\\|nr])/g, (_, letter: string) => ESCAPES[letter] ?? letter);

/** A value may hold spaces, and ends at the one before the next key. */
function spacedPairs(text: string): [string, string][] {
  const keys = Array.from(text.matchAll(/(?:^| )([\w.[\]-]+)=/g), (key, count) => (requireRoomForField(count), key));
  return keys.map((key, index) => {
    const value = text.slice(key.index + key[0].length, keys.at(index + 1)?.index);
    return [key[1], unescaped(index + 1 < keys.length ? value : value.trimEnd())];
  });
}

function complete(fields: ValueMap, header: string[], pairs: [string, string][]): void {
  for (const [key, value] of pairs) if (!header.includes(key)) fields.set(key, value);
}

/** Adds the usual names, by which conditions and sinks find the severity and the time. */
function addUsual(fields: ValueMap, rating: unknown, time: Instant | undefined): ValueMap {
  const level = LEVELS[Number(rating ?? NaN)];
  if (level && rating !== '' && !fields.has('level')) fields.set('level', level);
  return time ? fields.set('timestamp', instantText(time)) : fields;
}

export function parseCef(text: string, origin: Origin): ValueMap {
  const [fields, extension] = readHeader(text, /\bCEF: ?(?=\d[.\d]{0,4}\|)/, CEF_HEADER, origin);
  complete(fields, CEF_HEADER, spacedPairs(extension));
  const written = (fields.get('severity') as string).trim();
  const severity = /^\d\d?$/.test(written) ? BigInt(written) : BANDS.get(written.toLowerCase());
  if (severity !== undefined) fields.set('severity', severity);
  return addUsual(fields, severity, readTimeValue(fields.get('rt'), origin));
}

const JAVA_PATTERNS = new Map(
  Object.entries({
    ...{ yyyy: '%Y', yy: '%y', MMMM: '%B', MMM: '%b', MM: '%m', M: '%q', dd: '%d', d: '%g', EEE: '%a' },
    ...{ HH: '%H', H: '%H', hh: '%I', h: '%l', mm: '%M', ss: '%S', SSS: '%L', a: '%p' },
    ...{ z: '%Z', zzz: '%Z', Z: '%z', XXX: '%j' },
  }),
);

/** `devTimeFormat` is a pattern of Java's `SimpleDateFormat`. */
function deviceTime(fields: ValueMap, origin: Origin): Instant | undefined {
  const [time, pattern] = [fields.get('devTime'), fields.get('devTimeFormat')];
  if (typeof pattern !== 'string' || pattern.length > 64) return readTimeValue(time, origin);
  const format = pattern.replace(
    /'([^']*)'|([A-Za-z])\2*/g,
    (whole, literal?: string) => literal ?? JAVA_PATTERNS.get(whole) ?? whole,
  );
  if (timeFormatProblem(format) !== undefined) return readTimeValue(time, origin);
  const rules = TimeRules.of({ time_format: format, time_zone: origin.time?.settings.time_zone });
  return readTimeValue(time, { ...origin, time: rules }) ?? readTimeValue(time, origin);
}

function delimitedPairs(text: string, delimiter: string): [string, string][] {
  const pairs: [string, string][] = [];
  for (let at = 0; at < text.length; at++) {
    const start = at;
    while (at < text.length && text[at] !== delimiter)
      at += text[at] === '\\' && text[at + 1] === delimiter && delimiter !== '\t' ? 2 : 1;
    const pair = text.slice(start, at).replaceAll(`\\${delimiter}`, () => delimiter);
    const sign = pair.indexOf('=');
    if (sign > 0) requireRoomForField(pairs.length);
    if (sign > 0) pairs.push([pair.slice(0, sign).trim(), pair.slice(sign + 1).replaceAll('\\=', '=')]);
    else if (pairs.length > 0 && pair !== '') pairs[pairs.length - 1][1] += delimiter + pair;
  }
  return pairs;
}

export function parseLeef(text: string, origin: Origin): ValueMap {
  const [fields, rest] = readHeader(text, /\bLEEF:(?=\d[.\d]{0,4}\|)/, LEEF_HEADER, origin);
  // Version 2 may name its delimiter, as a character or as its code.
  const named = (fields.get('leefVersion') as string).startsWith('1')
    ? null
    : /^(?:0?x([\da-f]{1,4})|([^])?)\|/i.exec(rest);
  const delimiter = named?.[1] ? String.fromCharCode(parseInt(named[1], 16)) : named?.[2];
  const attributes = rest.slice(named?.[0].length).replace(/\r?\n$/, '');
  // Relays turn tabs into spaces.
  const spaced = delimiter === undefined && !attributes.includes('\t');
  complete(fields, LEEF_HEADER, spaced ? spacedPairs(attributes) : delimitedPairs(attributes, delimiter ?? '\t'));
  return addUsual(fields, fields.get('sev'), deviceTime(fields, origin));
}
