// What a clock and a calendar show at a time.
import { offsetText, UTC, type Zone } from './zones.js';

/** A moment, to the nanosecond. */
export interface Instant {
  /** Whole milliseconds since 1970. */
  ms: number;
  /** Within that millisecond: from 0 to 999,999. */
  nanos: number;
}

/** A moment in a time zone. */
export class Time {
  /** `zone` decides the hour and date that it shows. It plays no part in comparing. */
  constructor(
    readonly nanos: bigint,
    readonly zone: Zone = UTC,
  ) {}
}

export const SECOND = 1_000_000_000n;

export function floorDivide(dividend: bigint, divisor: bigint): bigint {
  return dividend / divisor - (dividend % divisor < 0n ? 1n : 0n);
}

export interface Civil {
  year: number;
  /** From 1. */
  month: number;
  day: number;
  /** Sunday is 0. */
  weekday: number;
  hour: number;
  minute: number;
  second: number;
  nanosecond: number;
  /** Seconds east of UTC. */
  offset: number;
}

export function secondsOf({ nanos }: Time): number {
  return Number(floorDivide(nanos, SECOND));
}

export function civilOf(time: Time): Civil {
  const seconds = secondsOf(time);
  const offset = time.zone.offsetAt(seconds);
  const date = new Date((seconds + offset) * 1000);
  return {
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    weekday: date.getUTCDay(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
    nanosecond: Number(((time.nanos % SECOND) + SECOND) % SECOND),
    offset,
  };
}

/** RFC 3339, with as many digits of the second as it needs. */
export function isoText(time: Time): string {
  const { offset, nanosecond } = civilOf(time);
  const wall = new Date((secondsOf(time) + offset) * 1000).toISOString().slice(0, -5);
  const fraction = `.${String(nanosecond).padStart(9, '0')}`.replace(/\.?0*$/, '');
  return wall + fraction + (offset === 0 ? 'Z' : offsetText(offset, 2, ':'));
}

/** ISO 8601 in UTC, with three decimals, or six or nine where the time has them. */
export function instantText({ ms, nanos }: Instant): string {
  const text = new Date(ms).toISOString();
  return nanos === 0 ? text : `${text.slice(0, -1)}${String(nanos).padStart(6, '0').replace(/000$/, '')}Z`;
}

/** The seconds from 1970 to the start of a day, or undefined if the calendar has no such day. */
export function secondsOfDay(year: number, month: number, day: number): number | undefined {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const length = month === 2 ? (leap ? 29 : 28) : 30 + ((month + (month >> 3)) & 1);
  if (!(year >= 0 && month >= 1 && month <= 12 && day >= 1 && day <= length)) return undefined;
  // Years that start in March have their leap day last.
  const years = month > 2 ? year : year - 1;
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400);
  return (years * 365 + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 719_469) * 86_400;
}

/** A day without a year, as syslog writes, is in the latest year that does not put it over a week after `near`. */
export function impliedYear(month: number, day: number, near: number): number {
  const limit = near + 7 * 86_400_000;
  const year = new Date(limit).getUTCFullYear();
  return (secondsOfDay(year, month, day) ?? Infinity) * 1000 > limit ? year - 1 : year;
}

/** Whether milliseconds since 1970 fall in the years 0 to 9999, which ISO 8601 can write. */
export const isWritableTime = (ms: number | bigint): boolean => ms >= -62_167_219_200_000 && ms <= 253_402_300_799_999;
