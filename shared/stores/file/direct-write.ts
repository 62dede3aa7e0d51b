// Writes a large file past the system's page cache. It must reach the disk before its commit anyway, and nothing here
// reads it again, so to fill fresh pages with it only costs time: up to a quarter of a plain pipeline's.
import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { lengthOf, sliceOf } from '../../base/chunks.js';
import { failedWith } from './paths.js';

const PIECE_BYTES = 2 * 2 ** 20;
/** Such writes must start and end on the disk's blocks, in the file and in memory. */
const BLOCK_BYTES = 4096;
const WEBASSEMBLY_PAGE = 65_536;
const SPARES_KEPT = 8;

/** Node's types leave this global out. Its memory is the only kind that is sure to start on a block. */
declare const WebAssembly: { Memory: new (size: { initial: number }) => { buffer: ArrayBuffer } };

const spares: Buffer[] = [];

function takePiece(): Buffer | undefined {
  try {
    return spares.pop() ?? Buffer.from(new WebAssembly.Memory({ initial: PIECE_BYTES / WEBASSEMBLY_PAGE }).buffer);
  } catch {
    // A limit on the address space refuses it.
    return undefined;
  }
}

/**
 * Writes the start of `chunks` to the empty file at `path`, and gives how many bytes that was. The caller writes the
 * rest as usual, which is all of them where the system or the file system cannot do this.
 */
export async function writeDirectly(path: string, chunks: readonly Uint8Array[]): Promise<number> {
  const size = lengthOf(chunks);
  const piece = constants.O_DIRECT && size >= PIECE_BYTES ? takePiece() : undefined;
  if (!piece) return 0;
  let handle: FileHandle | undefined;
  let at = 0;
  try {
    handle = await open(path, constants.O_WRONLY | constants.O_DIRECT);
    for (const end = size - (size % BLOCK_BYTES); at < end;) {
      let length = 0;
      for (const chunk of sliceOf(chunks, at, Math.min(end, at + PIECE_BYTES))) {
        piece.set(chunk, length);
        length += chunk.length;
      }
      at += (await handle.write(piece, 0, length, at)).bytesWritten;
    }
  } catch (error) {
    // A file that has vanished is noticed before the commit.
    if (!failedWith(error, 'EINVAL', 'ENOTSUP', 'ENOENT')) throw error;
  } finally {
    if (spares.length < SPARES_KEPT) spares.push(piece);
    await handle?.close();
  }
  return at;
}
