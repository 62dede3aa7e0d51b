// Gzip members are taken apart here and only their deflate data goes to zlib. Its own gunzip drops the last output
// before damage, and ignores without a word whatever follows a zero byte after a member.
import type { ChunkReader } from '../chunks.js';
import { quickCrc32 } from '../kernel/crc32.js';
import { damaged } from '../unreadable.js';
import { inflate, inflateAtOnce, SMALL_INPUT } from './deflate.js';

const FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };
const DEFLATE = 8;

export async function* decompress(input: ChunkReader): AsyncGenerator<Uint8Array> {
  let small = false;
  do {
    await skipHeader(input);
    let crc = 0;
    let length = 0;
    const ahead = await input.demand();
    const whole: Buffer | undefined = small || ahead.length <= SMALL_INPUT ? inflateAtOnce(input, ahead) : undefined;
    for await (const chunk of whole ? [whole] : inflate(input, 'the gzip data')) {
      crc = quickCrc32(chunk, crc);
      length += chunk.length;
      yield chunk;
    }
    const trailer = await input.take(8);
    if (trailer.readUInt32LE(0) !== crc || trailer.readUInt32LE(4) !== length % 2 ** 32) {
      throw damaged('the gzip data does not match its checksum, so records already read from it may be wrong');
    }
    small = length <= SMALL_INPUT;
  } while (await input.skipZeros());
}

async function skipHeader(input: ChunkReader): Promise<void> {
  const stray = 'the gzip data is followed by bytes that are not gzip';
  if ((await input.demand())[0] !== 0x1f) throw damaged(stray);
  const [, second, method, flags] = await input.take(10);
  if (second !== 0x8b) throw damaged(stray);
  if (method !== DEFLATE || flags & FLAGS.reserved) throw damaged('a gzip header is invalid');
  if (flags & FLAGS.extra) await input.skip((await input.take(2)).readUInt16LE());
  for (const text of [FLAGS.name, FLAGS.comment]) {
    for (let end = -1; flags & text && end < 0;) {
      const bytes = await input.demand();
      end = bytes.indexOf(0);
      input.advance(end < 0 ? bytes.length : end + 1);
    }
  }
  if (flags & FLAGS.headerCrc) await input.skip(2);
}
