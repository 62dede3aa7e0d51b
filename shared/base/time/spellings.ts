// Reads the ways of writing a time that mean only one thing. Every date in a setting, a flag or a record comes through here.
import { impliedYear, isWritableTime, secondsOfDay, type Instant } from './calendar.js';
import { abbreviatedZone, momentOf, type Zone } from './zones.js';

/** A time, and where its text ends. */
export interface ReadTime extends Instant {
  end: number;
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?(?: ?(?<half>[AaPp][Mm])(?![\w.-]))?`;
/** After a space, an offset needs its minutes: the text of a line may go on with "-5", or a host's name. */
const ZONE = String.raw`(?: ?(?:UTC|GMT)(?=[+-]))?(?<zone>[Zz]\b| (?:[Zz]|UT)(?![\w.-])| ?[+-]\d\d?:?\d\d(?::\d\d)?\b|[+-]\d\d?\b| ?[A-Z]{3,4}(?![\w.-]))?`;
const WEEKDAY = '(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? +)?';
const MONTH_NAME = '(?<month>[A-Za-z]{3,9})';

const SPELLINGS = [
  // ISO 8601 as people write it, and the year first with slashes or dots.
  String.raw`(?<year>\d{4})(?<mark>[-/.])(?<month>\d\d?)\k<mark>(?<day>\d\d?)(?!\d)(?:(?:[Tt_]| +)${CLOCK}${ZONE})?`,
  // ISO 8601's basic form.
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)[Tt](?<hour>\d\d)(?<minute>\d\d)(?:(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?${ZONE}`,
  // RFC 1123, and the common log format's 10/Oct/2000:13:55:36 -0700.
  String.raw`${WEEKDAY}(?<day>\d\d?)[-/ ]${MONTH_NAME}[-/ ](?<year>\d{4})(?:[: ]${CLOCK}${ZONE})?`,
  // Syslog's "Oct 11 22:14:15", with CEF's year before the clock or asctime's after it.
  String.raw`${WEEKDAY}${MONTH_NAME} +(?<day>\d\d?),? (?:(?<year>\d{4}),? )?${CLOCK}${ZONE}(?: (?<lateYear>(?:19|20)\d\d)(?=$|[ \]]))?`,
].map((source) => new RegExp(source, 'y'));

/** From 1, or 0 for a word that names no month. */
function monthOf(text: string): number {
  if (text.charCodeAt(0) <= 0x39) return Number(text);
  const lower = text.toLowerCase();
  return MONTHS.findIndex((name) => name.startsWith(lower)) + 1;
}

/** Seconds east of UTC. Undefined for a word that is no zone's abbreviation, or that of several. */
function offsetIn(zone: string): number | undefined {
  if (/^(Z|UT)$/i.test(zone)) return 0;
  const [, sign, hours, minutes = '0', seconds = '0'] = /^([+-])(\d\d?)(?::?(\d\d)(?::(\d\d))?)?$/.exec(zone) ?? [];
  if (!sign) return abbreviatedZone(zone)?.offsetAt(0);
  if (Number(hours) > 23 || Number(minutes) > 59) return undefined;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function fromParts(found: RegExpExecArray, zone: Zone, near: number): ReadTime | undefined {
  const parts = found.groups as Partial<Record<string, string>>;
  const [month, day] = [monthOf(parts.month as string), Number(parts.day)];
  const [minute, second] = [Number(parts.minute ?? 0), Number(parts.second ?? 0)];
  const fraction = Number((parts.fraction ?? '').slice(0, 9).padEnd(9, '0'));
  let hour = Number(parts.hour ?? 0);
  if (parts.half !== undefined && hour <= 12) hour = (hour % 12) + (/p/i.test(parts.half) ? 12 : 0);
  // A day may end at 24:00, and a minute with a leap second.
  if (hour > (minute + second + fraction === 0 ? 24 : 23) || minute > 59 || second > 60) return undefined;
  const year = Number(parts.year ?? parts.lateYear ?? impliedYear(month, day, near));
  const midnight = secondsOfDay(year, month, day);
  if (midnight === undefined) return undefined;

  const wall = midnight + hour * 3600 + minute * 60 + second;
  const offset = parts.zone === undefined ? undefined : offsetIn(parts.zone.trim());
  let end = found.index + found[0].length;
  // A word that is not a zone, such as INFO, is the start of what follows the time.
  if (parts.zone !== undefined && offset === undefined) end = found.index + found[0].lastIndexOf(parts.zone);
  const seconds = offset === undefined ? momentOf(wall, zone) : wall - offset;
  if (!isWritableTime(seconds * 1000)) return undefined;
  return { ms: seconds * 1000 + Math.floor(fraction / 1e6), nanos: fraction % 1e6, end };
}

/** The number of `count` digits at `at`, or NaN. */
function digits(text: string, at: number, count: number): number {
  let number = 0;
  for (const end = at + count; at < end; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    number = digit >= 0 && digit <= 9 ? number * 10 + digit : NaN;
  }
  return number;
}

/** Nearly every log spells its times as 2026-01-02T03:04:05.678Z, which is read here without a regular expression. */
function usualTime(text: string, at: number): ReadTime | undefined {
  if (text[at + 4] !== '-' || text[at + 7] !== '-' || text[at + 10] !== 'T') return undefined;
  if (text[at + 13] !== ':' || text[at + 16] !== ':') return undefined;
  let end = at + 19;
  let fraction = 0;
  if (text[end] === '.') {
    for (let worth = 1e8, digit; (digit = digits(text, ++end, 1)) >= 0; worth /= 10) {
      if (worth >= 1) fraction += digit * worth;
    }
  }
  if (text[end] !== 'Z' || end === at + 20) return undefined;
  const hour = digits(text, at + 11, 2);
  const minute = digits(text, at + 14, 2);
  const second = digits(text, at + 17, 2);
  const midnight = secondsOfDay(digits(text, at, 4), digits(text, at + 5, 2), digits(text, at + 8, 2));
  if (midnight === undefined || !(hour < 24 && minute < 60 && second < 60)) return undefined;
  const seconds = midnight + hour * 3600 + minute * 60 + second;
  return { ms: seconds * 1000 + Math.floor(fraction / 1e6), nanos: fraction % 1e6, end: end + 1 };
}

/**
 * The time whose text starts at `at`. `zone` is that of a time that names none. A time without a year gets the one that
 * puts it before `near`, in milliseconds since 1970.
 */
export function timeAt(text: string, at: number, zone: Zone, near: number): ReadTime | undefined {
  const usual = usualTime(text, at);
  if (usual) return usual;
  for (const spelling of SPELLINGS) {
    spelling.lastIndex = at;
    const found = spelling.exec(text);
    if (found) return fromParts(found, zone, near);
  }
  return undefined;
}

/** The time that is the whole of `text`, but for spaces around it. */
export function wholeTime(text: string, zone: Zone, near: number): Instant | undefined {
  const trimmed = text.trim();
  const time = timeAt(trimmed, 0, zone, near);
  return time?.end === trimmed.length ? time : undefined;
}

/** Whether `text` starts as 03/04/2026 does, which is March in some countries and April in others. */
export function isAmbiguousDate(text: string): boolean {
  return /^[\s[]?\d\d?([-/.])\d\d?\1\d\d(\d\d)?\b/.test(text);
}
