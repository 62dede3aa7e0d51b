// Random edits of bytes or text, for fuzzing. `pieces` are what the format gives a meaning to.
import fc from 'fast-check';

/** Lengths and counts at their extremes, in either byte order. */
const NUMBERS = ['00', '01', '7f', '80', 'ff', '0000', 'ffff', '00000000', '00000001', '7fffffff', 'ffffff7f']
  .concat('ffffffff', 'ffffffffffffffff', 'feffffffffffffffff01')
  .map((hex) => Buffer.from(hex, 'hex').toString('latin1'));

/** Headers and directories lie at a file's ends, where an even choice would seldom fall. */
const place = fc.oneof(fc.nat(), fc.nat(255), fc.integer({ min: -256, max: -1 }));

export function edits(pieces = NUMBERS) {
  const put = fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: 'binary-ascii', minLength: 1, maxLength: 2 }));
  const over = fc.record({ at: place, put });
  const splice = fc.record({ at: place, put: fc.oneof(put, fc.constant('')), remove: fc.nat(12) });
  const copy = fc.record({ at: place, from: place, length: fc.nat(200), remove: fc.nat(200) });
  return fc.array(fc.oneof({ arbitrary: over, weight: 4 }, splice, copy), { minLength: 1, maxLength: 5 });
}

export function editedText(original, list) {
  let text = original;
  const within = (at) => (at < 0 ? Math.max(0, text.length + at) : at % (text.length + 1));
  for (const { at, from = 0, length = 0, put = text.substr(within(from), length), remove = put.length } of list) {
    text = text.slice(0, within(at)) + put + text.slice(within(at) + remove);
  }
  return text;
}

export const editedBytes = (bytes, list) => Buffer.from(editedText(bytes.toString('latin1'), list), 'latin1');
