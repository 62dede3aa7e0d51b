// How a spooled batch is compressed, which costs less than to encrypt and store all its bytes. Its first byte tells how.
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { fromSnappyBlock, snappyBlock } from '../formats/snappy/block.js';

const GZIP_MAGIC = 0x1f;
/** This byte, the plain length in four bytes, and a snappy block. */
const SNAPPY_MAGIC = 0x53;
const SNAPPY_HEAD = 5;
/** Snappy takes a third of the time of gzip, but runs in memory that never shrinks. */
const LARGEST_FOR_SNAPPY = 4 * 2 ** 20;

export async function compressBatch(plain: Buffer): Promise<Buffer> {
  if (plain.length > LARGEST_FOR_SNAPPY) return promisify(gzip)(plain, { level: 2, chunkSize: 2 ** 18 });
  const head = Buffer.alloc(SNAPPY_HEAD, SNAPPY_MAGIC);
  head.writeUInt32LE(plain.length, 1);
  return Buffer.concat([head, snappyBlock(plain)]);
}

/** A batch that was stored as it is starts with a brace, and is given back. Another goes into `room`, if it fits. */
export async function decompressBatch(stored: Buffer, room?: Buffer): Promise<Buffer> {
  if (stored[0] === SNAPPY_MAGIC) {
    const plain = fromSnappyBlock(stored.subarray(SNAPPY_HEAD), stored.readUInt32LE(1));
    return room && plain.length <= room.length ? room.subarray(0, plain.copy(room)) : Buffer.from(plain);
  }
  if (stored[0] !== GZIP_MAGIC) return stored;
  // The trailer has the size, so it inflates into one buffer.
  return promisify(gunzip)(stored, { chunkSize: stored.readUInt32LE(stored.length - 4) + 64 });
}
