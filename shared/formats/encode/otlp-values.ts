// Writes a record's JSON as an OTLP `AnyValue`.
import type { JsonWriter } from '../json/writer.js';
import type { Value, ValueMap } from '../record.js';
import { stringifyValue } from '../values.js';
import { LONE_SURROGATE } from './columns.js';

/** The record holds something that OTLP cannot. */
export class OtlpMisfit extends Error {}

export function otlpString(value: string): string {
  if (!LONE_SURROGATE.test(value)) return JSON.stringify(value);
  throw new OtlpMisfit('The record holds half of a surrogate pair, which an OTLP string cannot. Use a JSON format.');
}

export function anyValueJson(value: Value): string {
  if (typeof value === 'string') return `{"stringValue":${otlpString(value)}}`;
  if (typeof value === 'boolean') return `{"boolValue":${value}}`;
  if (value === null) return '{}';
  if (Array.isArray(value)) return `{"arrayValue":{"values":[${value.map(anyValueJson).join()}]}}`;
  if (value instanceof Map) return `{"kvlistValue":{"values":${keyValuesText(value)}}}`;
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return `{"intValue":"${value}"}`;
  if (typeof value === 'number' && Number.isFinite(value)) return `{"doubleValue":${stringifyValue(value)}}`;
  throw new OtlpMisfit(
    'The record holds a number beyond the 64 bits that OTLP has. Make it a string with a transform.',
  );
}

export function keyValuesText(map: ValueMap): string {
  return `[${Array.from(map, ([key, value]) => `{"key":${otlpString(key)},"value":${anyValueJson(value)}}`).join()}]`;
}

/** A constant of up to 32 bytes, which is written eight at a time. What that writes past its end is overwritten. */
interface Constant {
  length: number;
  words: Float64Array;
}

function constant(text: string): Constant {
  const bytes = Buffer.alloc(Math.ceil(text.length / 8) * 8, ' ');
  bytes.write(text);
  return {
    length: text.length,
    words: Float64Array.from({ length: bytes.length / 8 }, (_, n) => bytes.readDoubleLE(n * 8)),
  };
}

const STRING = constant('{"stringValue":');
const INTEGER = constant('{"intValue":"');
const DOUBLE = constant('{"doubleValue":');
const TRUE = constant('{"boolValue":true}');
const FALSE = constant('{"boolValue":false}');
const NULL = constant('{}');
const ARRAY = constant('{"arrayValue":{"values":[');
const OBJECT = constant('{"kvlistValue":{"values":[');
const KEY = constant('{"key":');
const VALUE = constant(',"value":');
const LIST_END = constant(']}}');

/** More than is added to any one token. */
const SLACK = 96;
/** Every integer of this many characters fits 64 bits, and every decimal is finite. */
const LONGEST_NUMBER = 18;
/** Keys are compared in pairs, which is quicker than parsing the record only up to here. */
const MOST_OPEN_KEYS = 512;
const GIVE_UP = -1;

/**
 * The hot path: it copies tokens from the record's bytes, and builds no values. It gives up on whatever needs more
 * thought: a repeated or escaped key, an escaped surrogate, and a number that is long or has an exponent.
 */
export class AnyValueWriter {
  readonly #out: JsonWriter;
  #view: DataView = new DataView(new ArrayBuffer(0));
  #viewed: Buffer | undefined;
  /** The hashes of the keys so far of each object that is open. */
  readonly #keys = new Int32Array(MOST_OPEN_KEYS);
  #end = 0;

  constructor(out: JsonWriter) {
    this.#out = out;
  }

  /** `bytes[start..end)` is valid JSON. Says whether it was written; if not, the output is as it was. */
  write(bytes: Buffer, start: number, end: number): boolean {
    const before = this.#out.end;
    this.#end = end;
    if (this.#value(bytes, start, 0) !== GIVE_UP) return true;
    this.#out.end = before;
    return false;
  }

  #put({ length, words }: Constant): void {
    const [view, at] = [this.#view, this.#out.end];
    for (let word = 0; word < words.length; word++) view.setFloat64(at + word * 8, words[word], true);
    this.#out.end = at + length;
  }

  /** Makes room for the rest of the record as it is, and for what its next token adds. */
  #makeRoom(at: number): void {
    const out = this.#out;
    out.reserve(this.#end - at + SLACK);
    if (out.bytes === this.#viewed) return;
    this.#viewed = out.bytes;
    this.#view = new DataView(out.bytes.buffer, out.bytes.byteOffset, out.bytes.length);
  }

  /** Gives the position after the value. `keys` is how many hashes belong to the objects around it. */
  #value(bytes: Buffer, at: number, keys: number): number {
    this.#makeRoom(at);
    const code = bytes[at];
    if (code === 0x22) return this.#string(bytes, at);
    if (code === 0x7b) return this.#object(bytes, at, keys);
    if (code === 0x5b) return this.#array(bytes, at, keys);
    if (code <= 0x39) return this.#number(bytes, at);
    this.#put(code === 0x74 ? TRUE : code === 0x66 ? FALSE : NULL);
    return at + (code === 0x66 ? 5 : 4);
  }

  #string(bytes: Buffer, at: number): number {
    this.#put(STRING);
    const out = this.#out;
    const target = out.bytes;
    let to = out.end;
    target[to++] = 0x22;
    for (let code = bytes[++at]; code !== 0x22; code = bytes[++at]) {
      target[to++] = code;
      if (code !== 0x5c) continue;
      target[to++] = code = bytes[++at];
      if (code === 0x75 && (bytes[at + 1] | 0x20) === 0x64) return GIVE_UP;
    }
    target[to++] = 0x22;
    target[to++] = 0x7d;
    out.end = to;
    return at + 1;
  }

  #number(bytes: Buffer, start: number): number {
    let at = start + 1;
    let isInteger = true;
    for (; at < this.#end && ((bytes[at] >= 0x30 && bytes[at] <= 0x39) || bytes[at] === 0x2e); at++) {
      if (bytes[at] === 0x2e) isInteger = false;
    }
    const minusZero = isInteger && bytes[start] === 0x2d && bytes[start + 1] === 0x30;
    if (minusZero || at - start > LONGEST_NUMBER || (at < this.#end && (bytes[at] | 0x20) === 0x65)) return GIVE_UP;
    this.#put(isInteger ? INTEGER : DOUBLE);
    const out = this.#out;
    const target = out.bytes;
    let to = out.end;
    while (start < at) target[to++] = bytes[start++];
    if (isInteger) target[to++] = 0x22;
    target[to++] = 0x7d;
    out.end = to;
    return at;
  }

  #array(bytes: Buffer, at: number, keys: number): number {
    this.#put(ARRAY);
    for (at++; bytes[at] !== 0x5d;) {
      if (bytes[at] === 0x2c) this.#out.byte(bytes[at++]);
      else if (bytes[at] <= 0x20) at++;
      else if ((at = this.#value(bytes, at, keys)) === GIVE_UP) return at;
    }
    return this.#endList(at);
  }

  #object(bytes: Buffer, at: number, firstKey: number): number {
    this.#put(OBJECT);
    const [out, hashes] = [this.#out, this.#keys];
    let keys = firstKey;
    for (at++; bytes[at] !== 0x7d;) {
      if (bytes[at] !== 0x22) {
        if (bytes[at++] === 0x2c) out.byte(0x2c);
        continue;
      }
      this.#makeRoom(at);
      this.#put(KEY);
      const target = out.bytes;
      let to = out.end;
      let hash = 0;
      target[to++] = 0x22;
      for (let code = bytes[++at]; code !== 0x22; code = bytes[++at]) {
        if (code === 0x5c) return GIVE_UP;
        target[to++] = code;
        hash = (Math.imul(hash, 31) + code) | 0;
      }
      target[to++] = 0x22;
      out.end = to;
      for (let key = firstKey; key < keys; key++) if (hashes[key] === hash) return GIVE_UP;
      if (keys === MOST_OPEN_KEYS) return GIVE_UP;
      hashes[keys++] = hash;
      this.#put(VALUE);
      for (at++; bytes[at] <= 0x20 || bytes[at] === 0x3a;) at++;
      if ((at = this.#value(bytes, at, keys)) === GIVE_UP) return at;
      out.byte(0x7d);
    }
    return this.#endList(at);
  }

  #endList(at: number): number {
    this.#makeRoom(at);
    this.#put(LIST_END);
    return at + 1;
  }
}
