// Snappy's framing format, which unlike a bare block can be recognised, checked and streamed.
import { setImmediate } from 'node:timers/promises';
import { snappyChecksum } from '../compression/snappy.js';
import { snappyBlock } from '../snappy/block.js';
import { Pages } from './pages.js';

const STREAM_IDENTIFIER = Buffer.from('\xff\x06\x00\x00sNaPpY', 'latin1');
const FRAME = { compressed: 0, stored: 1 };
const FRAME_BYTES = 65_536;

let checksum: ReturnType<typeof snappyChecksum> | undefined;

/** Consumes `plain`. */
export async function snappyFrames(plain: Pages): Promise<Pages> {
  const checksumOf = await (checksum ??= snappyChecksum());
  const packed = new Pages();
  const header = Buffer.alloc(8);
  packed.append(STREAM_IDENTIFIER);
  for (const chunk of plain.chunks()) {
    for (let at = 0; at < chunk.length; at += FRAME_BYTES) {
      const frame = chunk.subarray(at, at + FRAME_BYTES);
      const block = snappyBlock(frame);
      const body = block.length < frame.length ? block : frame;
      header[0] = body === frame ? FRAME.stored : FRAME.compressed;
      header.writeUIntLE(body.length + 4, 1, 3);
      header.writeUInt32LE(checksumOf(frame), 4);
      packed.append(header);
      packed.append(body);
    }
    // This runs on the main thread, so other units get a turn between pages.
    await setImmediate();
  }
  plain.release();
  return packed;
}
