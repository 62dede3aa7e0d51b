// Writes the rounds of MD5 (RFC 1321) as WebAssembly text, for shared/base/md5/. assemble-kernel.js assembles it.
//
// A step cannot start before the last has ended. So each sum takes the last step's result as late as it can, and the
// steps of two hashes, taken in turn, cost little more time than those of one.

const get = (name) => `(local.get $${name})`;
const not = (value) => `(i32.xor ${value} (i32.const -1))`;

/** For each round: the word of the block that a step takes, its rotations, and the terms of its function. */
const ROUNDS = [
  [(step) => step, [7, 12, 17, 22], (b, c, d) => [`(i32.xor ${d} (i32.and ${b} (i32.xor ${c} ${d})))`]],
  [(step) => 5 * step + 1, [5, 9, 14, 20], (b, c, d) => [`(i32.and ${c} ${not(d)})`, `(i32.and ${b} ${d})`]],
  [(step) => 3 * step + 5, [4, 11, 16, 23], (b, c, d) => [`(i32.xor ${b} (i32.xor ${c} ${d}))`]],
  [(step) => 7 * step, [6, 10, 15, 21], (b, c, d) => [`(i32.xor ${c} (i32.or ${b} ${not(d)}))`]],
];

function stepText(step, hash) {
  const [wordOf, rotations, termsOf] = ROUNDS[step >> 4];
  const [a, b, c, d] = [0, 1, 2, 3].map((n) => `word${(n - step) & 3}_${hash}`);
  const constant = (Math.abs(Math.sin(step + 1)) * 2 ** 32) | 0;
  const terms = [`(i32.const ${constant})`, get(a), ...termsOf(get(b), get(c), get(d))];
  return `(i32.load offset=${4 * (wordOf(step) % 16)} ${get(`at${hash}`)})
    ${terms.map((term) => `(i32.add ${term})`).join(' ')}
    (local.set $${a} (i32.add (i32.rotl (i32.const ${rotations[step % 4]})) ${get(b)}))`;
}

/** A function of a length of one or more whole blocks and, for each hash, the addresses of its state and its input. */
function functionText(name, hashes) {
  const eachHash = (text) => hashes.map(text).join('\n');
  const eachWord = (text) =>
    eachHash((hash) =>
      [0, 1, 2, 3].map((n) => text(`word${n}_${hash}`, `offset=${4 * n} ${get(`state${hash}`)}`)).join('\n'),
    );
  return `(func (export "${name}") (param $length i32)
    ${eachHash((hash) => `(param $state${hash} i32) (param $at${hash} i32)`)}
    ${eachWord((word) => `(local $${word} i32)`)}
    ${eachWord((word, place) => `(local.set $${word} (i32.load ${place}))`)}
    (loop $blocks
      ${Array.from({ length: 64 }, (_, step) => eachHash((hash) => stepText(step, hash))).join('\n')}
      ${eachWord((word, place) => `(i32.store ${place} (local.tee $${word} (i32.add ${get(word)} (i32.load ${place}))))`)}
      ${eachHash((hash) => `(local.set $at${hash} (i32.add ${get(`at${hash}`)} (i32.const 64)))`)}
      (br_if $blocks (local.tee $length (i32.sub ${get('length')} (i32.const 64))))))`;
}

/** Its memory holds 4 MiB for each of the two hashes. */
export const MD5_ROUNDS = `(module
  (memory (export "memory") 128)
  ${functionText('mixOne', [0])}
  ${functionText('mixTwo', [0, 1])})`;
