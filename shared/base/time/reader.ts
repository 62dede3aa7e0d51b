// Reads the times in records, as a source's `time_format` and `time_zone` say.
import { floorDivide, isWritableTime, type Instant } from './calendar.js';
import { compileLayout, readLayout, type Layout } from './layout.js';
import { timeAt, wholeTime } from './spellings.js';
import { UTC, zoneCalled, type Zone } from './zones.js';

/** How many digits of a count lie below the second. */
const EPOCH_DIGITS = new Map([
  ['epoch_s', 0],
  ['epoch_ms', 3],
  ['epoch_us', 6],
  ['epoch_ns', 9],
]);

/** For dates such as 3/4/2026, what puts the year first. All else is read as under `auto`. */
const DATE_ORDERS = new Map([
  ['month_first', '$4-$1-$3'],
  ['day_first', '$4-$3-$1'],
]);
const YEAR_LAST = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})\b/;

/** Why `format` is no `time_format`, if it is not. */
export function timeFormatProblem(format: string): string | undefined {
  if (format === 'auto' || DATE_ORDERS.has(format) || EPOCH_DIGITS.has(format)) return undefined;
  if (!format.includes('%')) {
    return `expected auto, ${[...DATE_ORDERS.keys(), ...EPOCH_DIGITS.keys()].join(', ')}, or directives such as "%d/%m/%Y %H:%M:%S"`;
  }
  const layout = compileLayout(format);
  return typeof layout === 'string' ? `the format ${layout}` : undefined;
}

/**
 * A count since 1970. Without `scale`, the unit is the one that puts it between 1973 and 2286, so a small number such as
 * a duration is not taken for a time.
 */
function epochTime(text: string, scale: number | undefined): Instant | undefined {
  const [, sign, whole, fraction = ''] = /^(-?)(\d{1,21})(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  if (scale === undefined) {
    if (sign || whole[0] === '0' || whole.length < 9 || whole.length > 19 || whole.length % 3 === 2) return undefined;
    scale = Math.floor(whole.length / 3) * 3 - 9;
  }
  const nanos = BigInt(sign + whole + fraction.slice(0, 9 - scale).padEnd(9 - scale, '0'));
  return instantOf(nanos);
}

export function instantOf(nanos: bigint): Instant | undefined {
  const ms = floorDivide(nanos, 1_000_000n);
  return isWritableTime(ms) ? { ms: Number(ms), nanos: Number(nanos - ms * 1_000_000n) } : undefined;
}

/** What may come before the time that starts a line: a bracket, or syslog's priority and version. */
const LINE_OPENING = /^(?:<\d{1,3}>(?:1 )?|\[)?/;
/** The common log format has its time after three words. */
const ACCESS_LOG_OPENING = /^\S{1,255} \S{1,255} \S{1,255} \[/;

/** `near`, in milliseconds since 1970, gives the year to a time that has none: it is not later than a week after that. */
export class TimeReader {
  readonly zone: Zone;
  readonly #scale: number | undefined;
  readonly #order: string | undefined;
  readonly #layout: Layout | undefined;

  /** The settings must be valid. */
  constructor(format = 'auto', zone?: string) {
    this.zone = zone === undefined ? UTC : (zoneCalled(zone) as Zone);
    this.#scale = EPOCH_DIGITS.get(format);
    this.#order = DATE_ORDERS.get(format);
    this.#layout = format.includes('%') ? (compileLayout(format) as Layout) : undefined;
  }

  /** The format is tried first. Text that means only one time is read under any format, since steps write such times. */
  read(value: unknown, near: number): Instant | undefined {
    if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return undefined;
    const text = this.#yearFirst(String(value).trim());
    if (this.#layout) {
      const time = readLayout(text, 0, this.#layout, this.zone, near);
      if (typeof time !== 'string' && time.end === text.length) return instantOf(time.time.nanos);
      return wholeTime(text, this.zone, near);
    }
    const written = typeof value === 'string' ? wholeTime(text, this.zone, near) : undefined;
    return written ?? epochTime(text, this.#scale);
  }

  #yearFirst(text: string): string {
    return this.#order ? text.replace(YEAR_LAST, this.#order) : text;
  }

  /** The time at the start of a line of text. */
  readLine(line: string, near: number): Instant | undefined {
    const at = (LINE_OPENING.exec(line) as string[])[0].length;
    if (this.#order) line = line.slice(0, at) + this.#yearFirst(line.slice(at));
    for (const start of this.#layout ? new Set([0, at]) : []) {
      const time = readLayout(line, start, this.#layout as Layout, this.zone, near);
      if (typeof time !== 'string') return instantOf(time.time.nanos);
    }
    // Many lines start with a number, so only a format, or a fraction as Squid writes one, makes it a time.
    const count = (this.#scale === undefined ? /^\d{10}\.\d+/ : /^\d+(\.\d+)?/).exec(line.slice(at, at + 40));
    const time = timeAt(line, at, this.zone, near) ?? (count ? epochTime(count[0], this.#scale) : undefined);
    const opening = time ? null : ACCESS_LOG_OPENING.exec(line);
    return opening ? timeAt(line, opening[0].length, this.zone, near) : time;
  }
}
