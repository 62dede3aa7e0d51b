import { crc32 } from 'node:zlib';
import { Kernel } from './kernel.js';

const PIECE_BYTES = 2 ** 18;
const WORTH_COPYING = 2 ** 16;

/** It holds nothing between calls. */
let scratch: Kernel | undefined;

/** As zlib's `crc32`. For many bytes, to copy them to a kernel and sum them there takes under half of the time. */
export function quickCrc32(bytes: Uint8Array, before: number): number {
  if (bytes.length < WORTH_COPYING) return crc32(bytes, before);
  const kernel = (scratch ??= new Kernel());
  let crc = before;
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    const piece = bytes.subarray(at, at + PIECE_BYTES);
    kernel.bytes.set(piece);
    crc = kernel.crc32(0, piece.length, crc);
  }
  return crc;
}
