// The cases against the reader alone. test/servers/cases.test.ts takes them through the whole product.
import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test } from 'vitest';
import { fuzzMs } from '../support/fuzz.js';
import { CASES } from './cases.js';
import { read, readInAppends, readInSegments } from './read.js';

const named = (name) => CASES.find((each) => each.name === name);
const parsed = ({ records, rejects, ending }) => ({
  records: records.map((json) => JSON.parse(json)),
  rejects,
  ending,
});

describe.each(CASES.filter(({ records }) => records))('$name', ({ bytes, options, records, warnings }) => {
  const expected = { records, rejects: [], ending: 'complete' };

  test('gives its records, however it is fetched', async () => {
    const whole = await read(bytes, options);
    expect(parsed(whole)).toEqual(expected);
    if (warnings === 0) expect(whole.warnings).toEqual([]);
    expect(parsed(await read(bytes, { ...options, tail: 'unsure' }))).toEqual(expected);
    expect(parsed(await read(bytes, { ...options, chunks: [1] }))).toEqual(expected);
    expect(parsed(await readInSegments(bytes, { ...options, chunks: [7] }))).toEqual(expected);
    expect(await read(bytes, { ...options, after: whole })).toMatchObject({
      records: [],
      rejects: [],
      restarted: false,
    });
  });

  test('gives them once when it arrives in two appends, cut at any byte', async () => {
    // Signatures lie in the first bytes. Past them the cuts are spread out, unless there is time for all.
    const stride = fuzzMs ? 1 : Math.ceil(bytes.length / 60);
    for (let cut = 0; cut <= bytes.length; cut += cut < 16 ? 1 : stride) {
      const result = parsed(await readInAppends(bytes, [cut], options));
      if (!isDeepStrictEqual(result, expected)) expect({ cut, ...result }).toEqual({ cut, ...expected });
    }
  });
});

test('zeros in an Avro block make it damaged, and none of them a record', async () => {
  const result = await read(named('avro-zeros-become-records').bytes);
  expect(result).toMatchObject({ records: [], ending: 'damaged', reason: expect.stringContaining('Avro block') });
});

test('record_location on Avro gets a warning', async () => {
  const { bytes, options } = named('record-location-on-avro');
  expect((await read(bytes, options)).warnings).toEqual([expect.stringContaining('"record_location" does not apply')]);
});
