// Lists of buffers, treated as one run of bytes without being copied.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

export function lengthOf(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

export function sliceOf(chunks: readonly Uint8Array[], start: number, end = Infinity): Uint8Array[] {
  const slice: Uint8Array[] = [];
  let at = 0;
  for (const chunk of chunks) {
    const [from, to] = [Math.max(start - at, 0), Math.min(end - at, chunk.length)];
    if (from < to) slice.push(chunk.subarray(from, to));
    at += chunk.length;
  }
  return slice;
}

/** In base64. */
export function md5Of(chunks: readonly Uint8Array[]): string {
  return chunks.reduce((hash, chunk) => hash.update(chunk), createHash('md5')).digest('base64');
}

/** In base64. */
export function crc32Of(chunks: readonly Uint8Array[]): string {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(chunks.reduce((sum, chunk) => (chunk.length > 0 ? crc32(chunk, sum) : sum), 0));
  return bytes.toString('base64');
}
