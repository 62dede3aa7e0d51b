// Numbers, times and names as the page shows them.

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const share = new Intl.NumberFormat('en', { style: 'percent', maximumFractionDigits: 1, roundingMode: 'floor' });
const moment = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'long' });

const timeOfDay = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium' });
const dayAndTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export const exact = (value: number): string => whole.format(value);

/** Exact while that is easy to read. */
export const count = (value: number): string => (value < 1e6 ? exact(value) : short.format(value));

export const rough = (value: number): string => short.format(Math.round(value * 1000) / 1000);

export const counted = (value: number, noun: string, plural = `${noun}s`): string =>
  `${count(value)} ${value === 1 ? noun : plural}`;

/** Rounds down, so that 100% means all. */
export const percent = (part: number, all = 1): string => share.format(all > 0 ? part / all + 1e-9 : 0);

export function bytes(value: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, value * 1.0005)) / 3));
  return `${Number((value / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB', 'PB'][power]}`;
}

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

/** Its `most` largest units, such as `2h 10m`. */
export function span(seconds: number, most = 2): string {
  let rest = Math.max(0, Math.round(seconds));
  const parts = UNITS.filter(([, size]) => size <= rest)
    .slice(0, most)
    .map(([name, size]) => {
      const amount = Math.floor(rest / size);
      rest %= size;
      return amount > 0 ? `${amount}${name}` : '';
    });
  return parts.join(' ').trim() || '0s';
}

export function ago(time: string): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  return seconds < 5 ? 'just now' : `${span(seconds, 1)} ago`;
}

export const dated = (time: string): string => moment.format(new Date(time));

/** The time on the user's clock, with its day unless that is today. */
export function clockTime(time: string): string {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? timeOfDay : dayAndTime).format(date);
}

/** `a`, `a and b`, `a, b and 3 more` */
export function listed(names: string[], most = 3): string {
  const shown = names.length > most ? [...names.slice(0, most - 1), `${names.length - most + 1} more`] : names;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}` : shown.join('');
}

/** `not_yet_seen` becomes `Not yet seen`. */
export const label = (name: string): string => name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ');

/** Shows the characters that would hide in a name, or turn it around. */
export function visible(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (character) => `⟨${character.charCodeAt(0).toString(16)}⟩`);
}
