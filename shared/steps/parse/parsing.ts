import { compileRegex } from '../../base/regex.js';
import { jsonFault, oneLine } from '../../formats/json/validate.js';
import { ABSENT, membersOf, stringAt, valueEnd } from '../../formats/json/walk.js';
import { locatorOf, partsOf } from '../../formats/paths.js';
import type { Origin, SieveRecord, ValueMap } from '../../formats/record.js';
import { stringifyValue } from '../../formats/values.js';
import { Put, withinNesting } from '../editing/actions.js';
import type { StepOutput } from '../editing/output.js';
import { StepError, type Step } from '../step.js';
import { parseAccessLog } from './access-log.js';
import { parsePairs, parseRow } from './delimited.js';
import type { ParseSettings } from './kind.js';
import { requireRoomForField } from './limits.js';
import { parseCef, parseLeef } from './security-events.js';
import { parseSyslog } from './syslog.js';

/** Gives fields, or valid JSON on one line. A `StepError` says what is wrong with the text, and quotes none of it. */
type Parser = (text: string, origin: Origin) => ValueMap | Buffer;

function parseJson(text: string): Buffer {
  const bytes = Buffer.from(text.trim());
  const fault = jsonFault(bytes);
  if (fault !== undefined) throw new StepError('it is not valid', fault);
  return oneLine(bytes);
}

function groupsOf(pattern: string): Parser {
  const regex = compileRegex(pattern);
  return (text) => {
    const groups = regex.extract(text);
    if (!groups) throw new StepError('the pattern does not match it');
    return groups;
  };
}

const PARSERS: Record<ParseSettings['as'], (settings: ParseSettings) => Parser> = {
  json: () => parseJson,
  kv:
    ({ delimiter }) =>
    (text) =>
      parsePairs(text, delimiter),
  csv:
    ({ columns, delimiter }) =>
    (text) =>
      parseRow(text, columns, delimiter),
  regex: ({ pattern }) => groupsOf(pattern as string),
  syslog: () => parseSyslog,
  cef: () => parseCef,
  leef: () => parseLeef,
  clf: () => parseAccessLog,
};

/** By key: the JSON of the key, and that of the value. */
function membersIn(parsed: ValueMap | Buffer): Map<string, [key: string, value: string]> {
  const members = new Map<string, [string, string]>();
  if (parsed instanceof Map)
    for (const [key, value] of parsed) members.set(key, [JSON.stringify(key), stringifyValue(value)]);
  else {
    for (const { key, keyStart, start, end } of membersOf(parsed, 0)) {
      requireRoomForField(members.size);
      members.set(key, [
        parsed.toString('utf8', keyStart, valueEnd(parsed, keyStart)),
        parsed.toString('utf8', start, end),
      ]);
    }
  }
  return members;
}

/** A field that the record has already gets its new value in its place. The others are added at the end. */
function join(record: SieveRecord, parsed: ValueMap | Buffer, out: StepOutput): void {
  const members = membersIn(parsed);
  const met = new Set<string>();
  const { edits } = out;
  edits.count = 0;
  let last = record.start;
  for (const { key, start, end } of membersOf(record.bytes, record.start)) {
    const member = members.get(key);
    if (member) edits.replace(start, end, member[1]);
    if (member) met.add(key);
    last = end;
  }
  let added = '';
  for (const [name, [key, value]] of members) if (!met.has(name)) added += `,${key}:${value}`;
  // The field that was parsed is in the record, so there is a member to follow.
  if (added !== '') edits.replace(last, last, added);
  out.addEdited(record);
}

export function compileParse(settings: ParseSettings): Step {
  const { field, as, into } = settings;
  const [find, parser] = [locatorOf(partsOf(field)), PARSERS[as](settings)];
  const failure = (why: string, detail?: string): StepError =>
    new StepError(`${field} cannot be read as ${as}: ${why}`, detail);

  function parse(record: SieveRecord): ValueMap | Buffer | undefined {
    const at = find(record);
    const { bytes } = record;
    if (at === ABSENT || bytes[at] === 0x6e) return undefined;
    // Many sources write a field as JSON in some records, and as a string of JSON in others.
    if (bytes[at] !== 0x22 && as === 'json') return bytes.subarray(at, valueEnd(bytes, at));
    if (bytes[at] !== 0x22) throw failure('it is not text');
    const text = stringAt(bytes, at);
    try {
      return text === '' ? undefined : parser(text, record.origin);
    } catch (error) {
      throw error instanceof StepError ? failure(error.message, error.sealedDetail) : error;
    }
  }

  if (into === undefined) {
    return {
      apply(record, out) {
        const parsed = record.bytes[record.start] === 0x7b ? parse(record) : undefined;
        if (parsed === undefined) return out.pass(record);
        if (!(parsed instanceof Map) && parsed[0] !== 0x7b) throw failure('it is not an object, so it needs "into"');
        join(record, parsed, out);
      },
    };
  }
  const [path, put] = [partsOf(into), new Put()];
  const prepare = (record: SieveRecord): void => {
    const parsed = parse(record);
    put.fill = parsed && withinNesting(parsed instanceof Map ? stringifyValue(parsed) : parsed.toString(), path.length);
  };
  return { edits: [{ targets: [{ path, action: put }], reads: [partsOf(field)], prepare }] };
}
