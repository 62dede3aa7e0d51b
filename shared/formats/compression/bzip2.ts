// bzip2: streams of blocks that start at any bit. A block is verified before any of it is given out.
import type { ChunkReader } from '../chunks.js';
import { CutShort, damaged } from '../unreadable.js';
import { Bits, BlockDecoder, OutOfBits } from './bzip2-block.js';

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
/** More than the largest block can take: 900,000 symbols of 20 bits, and its tables. */
const MOST_STORED = 2400 * 1024;

export function decompress(input: ChunkReader): AsyncGenerator<Uint8Array> {
  return blocksOf(input, (decoder, capacity, crc) => decoder.decode(capacity, crc));
}

/** For each block, a length that its content has at least. Blocks that repeat themselves give it many times as fast. */
export function leastLengths(input: ChunkReader): AsyncGenerator<number> {
  return blocksOf(input, (decoder, capacity) => decoder.pass(capacity));
}

/** Parallel compressors and Hadoop write several streams in a row. */
async function* blocksOf<Block>(
  input: ChunkReader,
  read: (decoder: BlockDecoder, capacity: number, crc: number) => Block,
): AsyncGenerator<Block> {
  const bits = new Bits();
  const decoder = new BlockDecoder(bits);
  const topUp = async (): Promise<void> => {
    while (bits.bytesLeft < MOST_STORED && (await input.look()).length > 0) bits.append(input.advance(MOST_STORED));
  };
  try {
    do {
      await topUp();
      for (const code of Buffer.from('BZh')) {
        if (bits.read(8) !== code) throw damaged('the bzip2 data is followed by bytes that are not bzip2');
      }
      const level = bits.read(8) - 0x30;
      if (level < 1 || level > 9) throw damaged('a bzip2 header is invalid');
      for (let combined = 0; ;) {
        await topUp();
        const mark = bits.read(24) * 2 ** 24 + bits.read(24);
        const crc = (bits.read(16) << 16) | bits.read(16);
        if (mark === END_MARK) {
          if (crc !== combined) throw damaged('the bzip2 data does not match its checksum, so a block may be missing');
          break;
        }
        if (mark !== BLOCK_MARK) throw damaged('the bzip2 data is corrupt (a block does not begin where it should)');
        combined = ((combined << 1) | (combined >>> 31)) ^ crc;
        const block = read(decoder, level * 100_000, crc);
        input.ahead = -bits.bytesLeft;
        yield block;
      }
      bits.alignToByte();
      do await topUp();
      while (bits.skipZeroBytes());
    } while (bits.bytesLeft > 0);
  } catch (error) {
    if (!(error instanceof OutOfBits)) throw error;
    if ((await input.look()).length === 0) throw new CutShort('the bzip2 data');
    throw damaged('the bzip2 data is corrupt (a block is too large)');
  }
}
