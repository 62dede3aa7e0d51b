// One block of bzip2: Huffman codes, move-to-front ranks, the Burrows-Wheeler transform and run lengths, undone in turn.
import { damaged, unsupported, type Unreadable } from '../unreadable.js';

const MAX_CODE_LENGTH = 20;
const SYMBOLS_IN_A_GROUP = 50;
/** Past this, a call into the runtime is quicker than a loop. */
const LONG_RUN = 64;

export class OutOfBits extends Error {}

function corrupt(what: string): Unreadable {
  return damaged(`the bzip2 data is corrupt (${what})`);
}

/** Bits, the most significant first. */
export class Bits {
  #bytes = Buffer.alloc(0);
  #end = 0;
  #position = 0;

  get bytesLeft(): number {
    return this.#end - (this.#position >>> 3);
  }

  append(more: Buffer): void {
    const kept = this.#bytes.subarray(this.#position >>> 3, this.#end);
    // Looking ahead loads four bytes at a time.
    if (this.#end + more.length + 4 > this.#bytes.length) {
      this.#bytes = Buffer.alloc(2 * (kept.length + more.length) + 4);
      this.#end = kept.copy(this.#bytes);
      this.#position &= 7;
    }
    this.#end += more.copy(this.#bytes, this.#end);
  }

  /** The next `count` bits, at most 24, with zeros past the end. */
  look(count: number): number {
    const bytes = this.#bytes;
    const at = this.#position >>> 3;
    const word = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
    return (word << (this.#position & 7)) >>> (32 - count);
  }

  skip(count: number): void {
    if ((this.#position += count) > this.#end * 8) throw new OutOfBits();
  }

  read(count: number): number {
    const value = this.look(count);
    this.skip(count);
    return value;
  }

  alignToByte(): void {
    this.#position = (this.#position + 7) & ~7;
  }

  /** Says whether there were any. */
  skipZeroBytes(): boolean {
    const before = this.#position;
    while (this.bytesLeft > 0 && this.#bytes[this.#position >>> 3] === 0) this.#position += 8;
    return this.#position > before;
  }
}

/** A canonical Huffman code. Codes of one length are consecutive numbers, and each length starts above the last. */
class Code {
  /** For each length, the first number of `MAX_CODE_LENGTH` bits that begins with a longer code. */
  readonly #limits = new Int32Array(MAX_CODE_LENGTH + 1);
  readonly #offsets = new Int32Array(MAX_CODE_LENGTH + 1);
  readonly #symbols: number[] = [];

  constructor(lengths: number[]) {
    for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++, code *= 2) {
      this.#offsets[length] = this.#symbols.length - code;
      for (let symbol = 0; symbol < lengths.length; symbol++) {
        if (lengths[symbol] !== length) continue;
        this.#symbols.push(symbol);
        code++;
      }
      this.#limits[length] = code << (MAX_CODE_LENGTH - length);
    }
  }

  read(bits: Bits): number {
    const ahead = bits.look(MAX_CODE_LENGTH);
    let length = 1;
    while (ahead >= this.#limits[length]) length++;
    if (length > MAX_CODE_LENGTH) throw corrupt('a code has no symbol');
    bits.skip(length);
    return this.#symbols[(ahead >>> (MAX_CODE_LENGTH - length)) + this.#offsets[length]];
  }
}

/** Four tables, to sum four bytes at a time. bzip2's CRC-32 shifts the other way than zlib's. */
const CRC = new Int32Array(1024);
for (let index = 0; index < CRC.length; index++) {
  let value = index < 256 ? index << 24 : CRC[index - 256];
  for (let bit = 0; bit < 8; bit++) value = value < 0 ? (value << 1) ^ 0x04c11db7 : value << 1;
  CRC[index] = value;
}

function checksumOf(bytes: Buffer): number {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = -1;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    crc ^= words.getInt32(at);
    crc = CRC[768 + (crc >>> 24)] ^ CRC[512 + ((crc >>> 16) & 255)] ^ CRC[256 + ((crc >>> 8) & 255)] ^ CRC[crc & 255];
  }
  for (; at < bytes.length; at++) crc = (crc << 8) ^ CRC[(crc >>> 24) ^ bytes[at]];
  return ~crc;
}

export class BlockDecoder {
  /** Each entry is a byte of the sorted block and, above it, where the byte after it lies. */
  #links = new Uint32Array(0);
  #plain = Buffer.alloc(0);

  constructor(private readonly bits: Bits) {}

  /** What it gives is valid until the next call. Runs can make it 51 times `capacity`. */
  decode(capacity: number, crc: number): Buffer {
    const counts = new Int32Array(256);
    const { first, length } = this.#readSorted(capacity, counts);
    const links = this.#links;
    for (let byte = 0, sum = 0; byte < 256; byte++) [counts[byte], sum] = [sum, sum + counts[byte]];
    for (let index = 0; index < length; index++) links[counts[links[index] & 255]++] |= index << 8;
    const plain = this.#expand(links[first] >>> 8, length);
    if (checksumOf(plain) !== crc) throw damaged('a bzip2 block does not match its checksum');
    return plain;
  }

  /** Passes a block, and gives a length that its content has at least: of five bytes, one may be a run's count of 0. */
  pass(capacity: number): number {
    return Math.floor(0.8 * this.#readSorted(capacity, new Int32Array(256)).length);
  }

  #readSorted(capacity: number, counts: Int32Array): { first: number; length: number } {
    if (this.bits.read(1)) throw unsupported('it was written by a bzip2 older than 0.9.5; compress it again');
    const first = this.bits.read(24);
    if (this.#links.length !== capacity) this.#links = new Uint32Array(capacity);
    const length = this.#readSymbols(counts);
    if (first >= length) throw corrupt('a block starts past its end');
    return { first, length };
  }

  #readAlphabet(): Uint8Array {
    const { bits } = this;
    const used: number[] = [];
    for (let rows = bits.read(16), row = 0; row < 16; row++) {
      const columns = rows & (0x8000 >> row) ? bits.read(16) : 0;
      for (let column = 0; column < 16; column++) if (columns & (0x8000 >> column)) used.push(row * 16 + column);
    }
    if (used.length === 0) throw corrupt('a block uses no bytes');
    return Uint8Array.from(used);
  }

  /** The code of each group of symbols. */
  #readCodes(symbols: number): Code[] {
    const { bits } = this;
    const order = Array.from({ length: bits.read(3) }, (_, index) => index);
    if (order.length < 2 || order.length > 6) throw corrupt('a block has too few or too many codes');
    const choices = Array.from({ length: bits.read(15) }, () => {
      let rank = 0;
      while (bits.read(1)) if (++rank === order.length) throw corrupt('a group has no code');
      if (rank > 0) order.unshift(order.splice(rank, 1)[0]);
      return order[0];
    });
    const codes = order.map(() => {
      let length = bits.read(5);
      const lengths = Array.from({ length: symbols }, () => {
        while (bits.read(1)) length += bits.read(1) ? -1 : 1;
        if (length < 1 || length > MAX_CODE_LENGTH) throw corrupt('a code is too long');
        return length;
      });
      return new Code(lengths);
    });
    return choices.map((choice) => codes[choice]);
  }

  /** Fills the links with the sorted block, counts each byte, and gives the length. */
  #readSymbols(counts: Int32Array): number {
    const { bits } = this;
    const links = this.#links;
    const recent = this.#readAlphabet();
    const endOfBlock = recent.length + 1;
    let [length, run, weight] = [0, 0, 1];
    for (const code of this.#readCodes(endOfBlock + 1)) {
      for (let left = SYMBOLS_IN_A_GROUP; left > 0; left--) {
        const symbol = code.read(bits);
        if (symbol < 2) {
          // The first two symbols are the digits 1 and 2 of a run's length in base 2.
          run += weight << symbol;
          weight *= 2;
          if (length + run > links.length) throw corrupt('a block is too large');
          continue;
        }
        counts[recent[0]] += run;
        if (run > LONG_RUN) {
          links.fill(recent[0], length, (length += run));
          run = 0;
        }
        for (weight = 1; run > 0; run--) links[length++] = recent[0];
        if (symbol === endOfBlock) return length;
        if (length === links.length) throw corrupt('a block is too large');
        const byte = recent[symbol - 1];
        for (let rank = symbol - 1; rank > 0; rank--) recent[rank] = recent[rank - 1];
        recent[0] = links[length++] = byte;
        counts[byte]++;
      }
    }
    throw corrupt('a block has no end');
  }

  /** Follows the links. After four equal bytes comes a count of further ones. */
  #expand(next: number, length: number): Buffer {
    const links = this.#links;
    let plain = this.#reserve(length, 0);
    let end = 0;
    for (let left = length, previous = -1, equal = 0; left > 0; left--) {
      const byte = links[next] & 255;
      next = links[next] >>> 8;
      if (equal === 4) {
        plain = this.#reserve(end + byte + left, end);
        Uint8Array.prototype.fill.call(plain, previous, end, (end += byte));
        equal = 0;
      } else {
        equal = byte === previous ? equal + 1 : 1;
        plain[end++] = previous = byte;
      }
    }
    return plain.subarray(0, end);
  }

  #reserve(length: number, kept: number): Buffer {
    if (length > this.#plain.length) {
      const larger = Buffer.allocUnsafe(Math.ceil(1.5 * length));
      this.#plain.copy(larger, 0, 0, kept);
      this.#plain = larger;
    }
    return this.#plain;
  }
}
