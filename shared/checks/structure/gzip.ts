import { crc32 } from 'node:zlib';
import { isZeros } from '../zeros.js';
import { skipDeflated } from './inflate.js';
import { broken, cutShort, hex, requireCrc, requireLength, type Coverage, type Input } from './input.js';

export const GZIP_SIGNATURE = Buffer.from([0x1f, 0x8b]);
const DEFLATE = 8;
const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };
const SMALLEST_MEMBER = 20;
const HEADER = 'the rest of a gzip header';

async function skipText(input: Input, each: (bytes: Buffer) => Buffer): Promise<void> {
  for (;;) {
    const bytes = await input.look();
    if (bytes.length === 0) throw cutShort(input.size, HEADER);
    const end = bytes.indexOf(0);
    input.advance(each(end < 0 ? bytes : bytes.subarray(0, end + 1)).length);
    if (end >= 0) return;
  }
}

async function header(input: Input): Promise<void> {
  const start = input.offset;
  let crc = crc32(GZIP_SIGNATURE);
  const summed = (bytes: Buffer): Buffer => {
    crc = crc32(bytes, crc);
    return bytes;
  };
  const [method, flags] = summed(await input.take(8, HEADER));
  if (method !== DEFLATE || flags & FLAGS.reserved) {
    throw broken(start, 'the deflate method and known flags', hex(Buffer.from([method, flags])));
  }
  if (flags & FLAGS.extra) await input.skip(summed(await input.take(2, HEADER)).readUInt16LE(), HEADER, summed);
  if (flags & FLAGS.name) await skipText(input, summed);
  if (flags & FLAGS.comment) await skipText(input, summed);
  if (flags & FLAGS.headerCrc && (await input.take(2, HEADER)).readUInt16LE() !== (crc & 0xffff)) {
    throw broken(start, 'a gzip header that matches its checksum', 'other bytes');
  }
}

/** `likely` is how many bytes its data probably take. Gives how many they took. */
async function member(input: Input, each?: (bytes: Buffer) => void, likely?: number): Promise<number> {
  await header(input);
  const start = input.offset;
  const { crc, length } = await skipDeflated(input, 'a gzip member', { each, likely });
  const end = input.offset;
  const trailer = await input.take(8, 'the CRC-32 and length that end a gzip member');
  requireCrc(end, 'the inflated data', trailer.readUInt32LE(0), crc);
  requireLength(end + 4, 'the inflated data', trailer.readUInt32LE(4), length % 2 ** 32);
  return end - start;
}

/** Tape and block writers pad a file with zeros, which gzip itself accepts. */
async function padding(input: Input): Promise<void> {
  const start = input.offset;
  while (input.left > 0) {
    const bytes = await input.look();
    if (!isZeros(bytes)) throw broken(start, 'another gzip member or the end', 'other bytes');
    input.advance(bytes.length);
  }
}

/** With `each`, which gets the inflated bytes, it marks no place to start again. */
export async function checkGzip(input: Input, each?: (bytes: Buffer) => void): Promise<Coverage> {
  if (!input.resumed) {
    await input.signature(GZIP_SIGNATURE);
    await member(input, each);
  }
  // Some writers make a member of each record, and a small one is inflated much faster when it is expected.
  for (let likely: number | undefined; ;) {
    if (!each) input.mark();
    if (!(await input.look(2)).subarray(0, 2).equals(GZIP_SIGNATURE)) break;
    input.advance(2);
    likely = await member(input, each, likely);
  }
  const padded = input.left >= SMALLEST_MEMBER;
  await padding(input);
  return padded ? { gap: 'ends in zeros, which may be padding or members that were lost' } : 'checksums';
}
