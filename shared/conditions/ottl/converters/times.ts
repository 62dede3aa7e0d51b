// Converters of times and durations.
import { civilOf, floorDivide, SECOND, type Civil } from '../../../base/time/calendar.js';
import { compileLayout, MISFIT, readLayout, writeTime, type Layout } from '../../../base/time/layout.js';
import { namedZone, UTC, type Zone } from '../../../base/time/zones.js';
import { Duration, isInt64, Time } from '../values.js';
import {
  converter,
  durationValue,
  fail,
  fixed,
  int,
  optional,
  prepared,
  string,
  timeValue,
  type Family,
} from './converter.js';

const UNITS = { ns: 1n, us: 1000n, ms: 1_000_000n, s: SECOND, m: 60n * SECOND, h: 3600n * SECOND };
type Unit = keyof typeof UNITS;

/** Go's form: a sign, and then numbers with units, such as `-1h30m` or `2.5s`. */
function parseDuration(text: string, label: string): Duration {
  const body = text.replace(/^[-+]/, '').replace(/[µμ]/g, 'u');
  let [size, length] = [0n, 0];
  for (const [part, whole, fraction = '', unit] of body.matchAll(
    /(?=\.?\d)(\d{0,30})(?:\.(\d{0,30}))?([num]?s|m|h)/gy,
  )) {
    size += (BigInt(whole + fraction) * UNITS[unit as Unit]) / 10n ** BigInt(fraction.length);
    length += part.length;
  }
  if (body !== '0' && (length === 0 || length < body.length)) {
    fail(`${label} must be like "1h30m", in the units ns, us, ms, s, m and h`);
  }
  const nanos = text[0] === '-' ? -size : size;
  return isInt64(nanos) ? new Duration(nanos) : fail(`${label} is over 292 years`);
}

function readTime(text: string, layout: Layout, location: Zone): Time {
  const read = readLayout(text, 0, layout, location, Date.now());
  if (typeof read === 'string') return fail(`Time: ${read}`);
  return read.end < text.length ? fail(`Time: ${MISFIT}`) : read.time;
}

const layout = prepared(fixed(string('format')), (format, label) => {
  const compiled = compileLayout(format);
  return typeof compiled === 'string' ? fail(`${label} ${compiled}`) : compiled;
});
const location = prepared(fixed(string('location')), (name, label) =>
  name === '' ? UTC : (namedZone(name) ?? fail(`${label} must be a time zone such as Europe/Oslo; "${name}" is not`)),
);
const locale = prepared(fixed(string('locale')), (tag, label) =>
  /^en(-|$)/i.test(tag) ? tag : fail(`${label} must be "en": only English names of months and days are read`),
);

/** Go counts from the year 1, which shows in steps that do not divide a day. */
const YEAR_ONE = -62_135_596_800n * SECOND;

function truncate({ nanos, zone }: Time, { nanos: step }: Duration): Time {
  return new Time(step > 0n ? YEAR_ONE + floorDivide(nanos - YEAR_ONE, step) * step : nanos, zone);
}

const part = (name: keyof Civil) => converter([timeValue('time')], (value) => BigInt(civilOf(value)[name]));
const sinceEpoch = (unit: Unit) =>
  converter([timeValue('time')], ({ nanos }) => BigInt.asIntN(64, floorDivide(nanos, UNITS[unit])));
const whole = (unit: Unit) => converter([durationValue('duration')], ({ nanos }) => nanos / UNITS[unit]);
const fractional = (unit: Unit) =>
  converter([durationValue('duration')], ({ nanos }) => {
    const size = UNITS[unit];
    return Number(nanos / size) + Number(nanos % size) / Number(size);
  });

export const times: Family = {
  Now: { ...converter([], () => new Time(BigInt(Date.now()) * UNITS.ms)), varies: true },
  Time: converter([string('time'), layout, optional(location, ''), optional(locale, 'en')], readTime),
  Unix: converter([int('seconds'), optional(int('nanoseconds'), 0n)], (at, nanos) => new Time(at * SECOND + nanos)),
  FormatTime: converter([timeValue('time'), layout], writeTime),
  TruncateTime: converter([timeValue('time'), durationValue('duration')], truncate),
  Year: part('year'),
  Month: part('month'),
  Day: part('day'),
  Weekday: part('weekday'),
  Hour: part('hour'),
  Minute: part('minute'),
  Second: part('second'),
  Nanosecond: part('nanosecond'),
  UnixSeconds: sinceEpoch('s'),
  UnixMilli: sinceEpoch('ms'),
  UnixMicro: sinceEpoch('us'),
  UnixNano: sinceEpoch('ns'),
  Duration: converter([prepared(string('duration'), parseDuration)], (value) => value),
  Hours: fractional('h'),
  Minutes: fractional('m'),
  Seconds: fractional('s'),
  Milliseconds: whole('ms'),
  Microseconds: whole('us'),
  Nanoseconds: whole('ns'),
};
