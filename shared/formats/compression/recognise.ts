// Recognises the compressions that have no signature, or too short a one, by whether their first bytes decode.
import { isUtf8 } from 'node:buffer';
import { constants, inflateSync } from 'node:zlib';
import { looksLikeText } from '../encoding.js';
import { MAX_COMPRESSED_BLOCK } from '../limits.js';

export const JAVA_SNAPPY = Buffer.from('\x82SNAPPY\0', 'latin1');

export function isZlibHeader([method, flags]: Buffer): boolean {
  return (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0 && (flags & 0x20) === 0;
}

export function isZlib(head: Buffer): boolean {
  if (!isZlibHeader(head)) return false;
  // These headers begin no text. The others can, as "x^" and "HK" do.
  if (head[0] === 0x78 && head[1] !== 0x5e) return true;
  try {
    return !looksLikeText(head) && inflateSync(head, { finishFlush: constants.Z_SYNC_FLUSH }).length > 0;
  } catch {
    return false;
  }
}

interface SnappyWalk {
  /** What the block says that it holds. */
  length: number;
  /** Whether the bytes are the whole block. */
  whole: boolean;
  copies: number;
  /** Where the bytes of its first literal start. */
  firstLiteral: number;
}

/** Follows a snappy block, or the start of one, without decoding it. Undefined unless a compressor could write it. */
export function walkSnappy(bytes: Buffer): SnappyWalk | undefined {
  let [at, length] = [0, 0];
  do length += (bytes[at] & 0x7f) * 128 ** at;
  while (bytes[at++] >= 0x80 && at < 5);
  if (length === 0 || at >= bytes.length) return undefined;
  let [made, copies, firstLiteral, afterLiteral] = [0, 0, 0, false];
  while (at < bytes.length) {
    const tag = bytes[at++];
    const [kind, size] = [tag & 3, tag >> 2];
    const width = kind === 0 ? Math.max(0, size - 59) : kind === 3 ? 4 : kind;
    if (at + width > bytes.length) break;
    const operand = width > 0 ? bytes.readUIntLE(at, width) : size;
    at += width;
    if (kind === 0) {
      // Compressors join neighbouring literals, except between their pieces of 32 or 64 KiB.
      if (afterLiteral && made % 32_768 !== 0) return undefined;
      firstLiteral ||= at;
      at += operand + 1;
      made += operand + 1;
    } else {
      const back = kind === 1 ? (tag >> 5) * 256 + operand : operand;
      if (back === 0 || back > made) return undefined;
      made += kind === 1 ? 4 + (size & 7) : size + 1;
      copies++;
    }
    afterLiteral = kind === 0;
    if (made > length || (made === length && at < bytes.length)) return undefined;
  }
  return { length, whole: made === length && at === bytes.length, copies, firstLiteral };
}

export function isRawSnappy(head: Buffer): boolean {
  const walked = walkSnappy(head);
  if (!walked?.firstLiteral) return false;
  if (walked.whole || walked.copies > 1) return true;
  // So little is evidence only where it leads to JSON, or could not begin a text.
  const preamble = head.subarray(0, walked.firstLiteral);
  const rest = head.subarray(walked.firstLiteral);
  if (head[0] >= 0x80 && head[0] !== 0xef && /^\[?\{"/.test(rest.toString('latin1', 0, 3))) return true;
  // A letter such as "é" before Hive's delimiter reads as a length.
  if (head[0] >= 0x80 && isUtf8(preamble)) return false;
  return preamble.some((code) => code > 0 && code < 9) && looksLikeText(rest.subarray(0, 8));
}

/** The start of the first piece, if the head begins with two lengths that Hadoop could have written. */
function hadoopPiece(head: Buffer): { plain: number; stored: number; piece: Buffer } | undefined {
  if (head.length < 10) return undefined;
  const [plain, stored] = [head.readUInt32BE(0), head.readUInt32BE(4)];
  if (plain === 0 || plain > MAX_COMPRESSED_BLOCK || stored < 2 || stored > 32 + plain * 1.2) return undefined;
  return { plain, stored, piece: head.subarray(8, 8 + stored) };
}

export function isHadoopSnappy(head: Buffer): boolean {
  const first = hadoopPiece(head);
  const walked = first && walkSnappy(first.piece);
  if (!first || !walked || walked.length > first.plain) return false;
  return walked.whole || (first.piece.length < first.stored && (walked.length === first.plain || walked.copies > 1));
}

export function isHadoopLz4(head: Buffer): boolean {
  const first = hadoopPiece(head);
  if (!first) return false;
  const { piece } = first;
  let [at, literals] = [1, piece[0] >> 4];
  for (let more = literals === 15; more && at < piece.length; more = piece[at++] === 255) literals += piece[at];
  at += literals;
  // A block is literals alone, or its first match reaches back into them.
  if (at + 2 > piece.length) return at === first.stored && literals === first.plain;
  const back = piece.readUInt16LE(at);
  return back > 0 && back <= literals;
}
