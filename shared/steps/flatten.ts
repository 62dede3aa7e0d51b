import { z } from 'zod';
import { skipSpace, valueEnd } from '../formats/json/walk.js';
import type { SieveRecord } from '../formats/record.js';
import type { StepOutput } from './editing/output.js';
import { stepKind } from './step.js';

/** Keys are joined as they are written, escapes and all, so the walk is one pass that decodes nothing. */
function flatten(record: SieveRecord, separator: Buffer, out: StepOutput): void {
  const { bytes } = record;
  const { writer } = out;
  const written = writer.end;
  /** For each open object but the record, the keys that lead to it, joined. */
  const prefixes: Buffer[] = [];
  let nested = false;
  for (let at = skipSpace(bytes, record.start + 1); at < record.end - 1; at = skipSpace(bytes, at)) {
    if (bytes[at] !== 0x22) {
      if (bytes[at++] === 0x7d) prefixes.pop();
      continue;
    }
    const keyEnd = valueEnd(bytes, at);
    const value = skipSpace(bytes, skipSpace(bytes, keyEnd) + 1);
    const prefix = prefixes.at(-1);
    if (bytes[value] === 0x7b && bytes[skipSpace(bytes, value + 1)] !== 0x7d) {
      prefixes.push(Buffer.concat([...(prefix ? [prefix] : []), bytes.subarray(at + 1, keyEnd - 1), separator]));
      [nested, at] = [true, value + 1];
      out.checkSize(prefixes.length * prefixes[prefixes.length - 1].length);
      continue;
    }
    writer.byte(writer.end === written ? 0x7b : 0x2c);
    writer.byte(0x22);
    if (prefix) writer.raw(prefix);
    writer.raw(bytes.subarray(at + 1, (at = valueEnd(bytes, value))));
    out.checkSize();
  }
  writer.byte(0x7d);
  if (nested) return void out.add(record, written);
  writer.end = written;
  out.pass(record);
}

export const flattenStep = stepKind({
  type: 'flatten',
  schema: z
    .strictObject({ separator: z.string().max(16).default('.').describe('What stands between the joined keys.') })
    .describe('Brings the fields of nested objects to the top, under joined keys. Arrays stay as they are.'),
  compile({ separator }) {
    const between = Buffer.from(JSON.stringify(separator).slice(1, -1));
    return {
      apply: (record, out) => (record.bytes[record.start] === 0x7b ? flatten(record, between, out) : out.pass(record)),
    };
  },
});
