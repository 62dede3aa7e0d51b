import fc from 'fast-check';
import { expect, it } from 'vitest';
import { anyValueJson, AnyValueWriter } from '../../shared/formats/encode/otlp-values.js';
import { JsonWriter } from '../../shared/formats/json/writer.js';
import { jsonRecord } from '../../shared/formats/records.js';
import { runs } from '../support/fuzz.js';
import { jsonText } from './arbitraries.js';

/** What the quick writer makes of a record that lies between others, or `undefined` if it gives up. */
function written(text) {
  const { bytes } = jsonRecord(text);
  const out = new JsonWriter();
  const wrote = new AnyValueWriter(out).write(
    Buffer.concat([Buffer.from('1'), bytes, Buffer.from('1e')]),
    1,
    bytes.length + 1,
  );
  return wrote || out.end > 0 ? JSON.parse(out.bytes.toString('utf8', 0, out.end)) : undefined;
}

const fromParsed = (text) => JSON.parse(anyValueJson(jsonRecord(text).value()));

it('writes from the bytes what the parsed value would give, or else nothing', () => {
  fc.assert(
    fc.property(jsonText().value, (text) => {
      const quick = written(text);
      if (quick !== undefined) expect(quick).toEqual(fromParsed(text));
    }),
    runs(2000),
  );
});

it.each([
  '{"a":{"a":[1,-2.50,"é\\n\\u0041",true,false,null]} , "b" : { }}',
  `[${'[[0]],'.repeat(5000)}0]`,
  `${'['.repeat(900)}${']'.repeat(900)}`,
])('does not give up on an ordinary record, however much it grows: %#', (text) => {
  expect(written(text)).toEqual(fromParsed(text));
});
