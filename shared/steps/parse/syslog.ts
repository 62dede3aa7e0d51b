// Reads syslog as RFC 5424 defines it, and as RFC 3164 describes what devices had been sending.
import { instantText } from '../../base/time/calendar.js';
import { readTimeAt } from '../../formats/event-time.js';
import type { Origin, Value, ValueMap } from '../../formats/record.js';
import { StepError } from '../step.js';
import { closingQuote } from './delimited.js';
import { requireRoomForField } from './limits.js';

const SEVERITIES = ['emerg', 'alert', 'crit', 'err', 'warning', 'notice', 'info', 'debug'];
const FACILITIES = [
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock'.split(' '),
  ...Array.from({ length: 8 }, (_, number) => `local${number}`),
];

const PRIORITY = /^<(\d{1,3})>/;
const HEADER = /([1-9]\d?) (-|\d{4}-\S{1,40}) (\S{1,255}) (\S{1,255}) (\S{1,255}) (\S{1,255}) (?=[-[])/y;
const HEADER_FIELDS = ['timestamp', 'hostname', 'appname', 'procid', 'msgid'];
const ELEMENT = /\[([^ =\]"]{1,255})/y;
const PARAMETER = / +([^ =\]"]{1,255})=(?=")/y;
/** `sshd[42]: `, `sshd: ` or `sshd[42] `. */
const TAG = /([^\s:[\]]{1,128})(?:\[([^\s\]]{1,128})\]:?|:)(?: |$)/y;
const HOST = /(?!(?:CEF|LEEF):\d)(\S{1,255})(?: |$)/y;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** A parameter that is repeated becomes a list. */
function addParameter(parameters: ValueMap, name: string, value: string): void {
  const earlier = parameters.get(name);
  if (Array.isArray(earlier)) earlier.push(value);
  else parameters.set(name, earlier === undefined ? value : [earlier, value]);
}

/** Gives the position after the structured data. */
function readElements(text: string, at: number, fields: ValueMap): number {
  const elements = new Map<string, ValueMap>();
  let count = 0;
  for (let element; (element = matchAt(ELEMENT, text, at)); at++) {
    requireRoomForField(count++);
    const parameters = elements.get(element[1]) ?? new Map<string, Value>();
    elements.set(element[1], parameters);
    at += element[0].length;
    for (let parameter; (parameter = matchAt(PARAMETER, text, at)); at++) {
      requireRoomForField(count++);
      const quote = at + parameter[0].length;
      at = closingQuote(text, quote);
      addParameter(parameters, parameter[1], text.slice(quote + 1, at).replace(/\\(["\\\]])/g, '$1'));
    }
    if (text[at] !== ']') throw new StepError('its structured data is malformed');
  }
  if (elements.size > 0) fields.set('structured_data', elements);
  return at;
}

function readModern(text: string, header: RegExpExecArray, fields: ValueMap): void {
  fields.set('version', BigInt(header[1]));
  for (const [index, name] of HEADER_FIELDS.entries())
    if (header[index + 2] !== '-') fields.set(name, header[index + 2]);
  const start = header.index + header[0].length;
  const end = text[start] === '-' ? start + 1 : readElements(text, start, fields);
  if (end < text.length && text[end] !== ' ') throw new StepError('its structured data is malformed');
  fields.set('message', text.slice(text[end + 1] === '\ufeff' ? end + 2 : end + 1));
}

/** Without a time, all that follows the priority is the message. */
function readTraditional(text: string, at: number, origin: Origin, fields: ValueMap): void {
  while (text[at] === ' ') at++;
  const time = readTimeAt(text, at, origin);
  if (time) {
    fields.set('timestamp', instantText(time));
    for (at = text[time.end] === ':' ? time.end + 1 : time.end; text[at] === ' ';) at++;
    const host = matchAt(TAG, text, at) ? null : matchAt(HOST, text, at);
    if (host) fields.set('hostname', host[1]);
    at += host?.[0].length ?? 0;
    const tag = matchAt(TAG, text, at);
    if (tag) fields.set('appname', tag[1]);
    if (tag?.[2]) fields.set('procid', tag[2]);
    at += tag?.[0].length ?? 0;
  }
  fields.set('message', text.slice(at));
}

/** Undefined for text that starts with neither a priority nor a time. Files mostly leave the priority out. */
export function syslogFields(text: string, origin: Origin): ValueMap | undefined {
  const fields: ValueMap = new Map();
  const [opening = '', priority] = PRIORITY.exec(text) ?? [];
  if (Number(priority) >= FACILITIES.length * 8) return undefined;
  if (priority)
    fields.set('facility', FACILITIES[Number(priority) >> 3]).set('severity', SEVERITIES[Number(priority) & 7]);
  const header = matchAt(HEADER, text, opening.length);
  if (header) readModern(text, header, fields);
  else readTraditional(text, opening.length, origin, fields);
  return fields.size > 1 ? fields : undefined;
}

export function parseSyslog(text: string, origin: Origin): ValueMap {
  const fields = syslogFields(text, origin);
  if (!fields) throw new StepError('it starts with neither a priority, from <0> to <191>, nor a time');
  return fields;
}
