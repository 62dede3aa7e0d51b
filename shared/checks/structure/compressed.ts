// Compressions that are checked by the decoders which pipelines read them with, so that the two cannot disagree.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { ChunkReader } from '../../formats/chunks.js';
import { CODECS, type Codec } from '../../formats/compression/codecs.js';
import { expansionLimit } from '../../formats/limits.js';
import { CutShort, Unreadable } from '../../formats/unreadable.js';
import type { Expanded } from './inflate.js';
import { broken, cutShort, Unfollowable, type Input, type StructureCheck } from './input.js';

const SIGNATURES = { zstd: '\x28\xb5\x2f\xfd', bzip2: 'BZh', xz: '\xfd7zXZ\0' };
export type CodecName = keyof typeof SIGNATURES;

/** A little input can give a great deal of output, and the worker's heartbeat must go on meanwhile. */
const OUTPUT_A_TURN = 4 * 2 ** 20;

const codecOf = (name: CodecName): Codec => CODECS.find((codec) => codec.name === name) as Codec;

async function* chunksUpTo(input: Input, end: number): AsyncGenerator<Buffer> {
  while (input.offset < end) {
    const bytes = (await input.look()).subarray(0, end - input.offset);
    input.advance(bytes.length);
    yield bytes;
  }
}

/** Puts the reader's objection to the data at `offset` into the structure check's terms. */
function flawOf(error: unknown, offset: number, expected: string): unknown {
  if (!(error instanceof Unreadable)) return error;
  if (error.kind === 'unsupported') return new Unfollowable(`cannot be followed: ${error.detail.split(';')[0]}`);
  return broken(offset, expected, `that ${error.detail.split(', so ')[0]}`);
}

/** Decompresses the `length` bytes ahead, keeping none of the output. `summed` says that every frame had a checksum. */
export function expand(
  input: Input,
  name: CodecName,
  what: string,
  length: number,
): Promise<Expanded & { summed: boolean }> {
  const [start, end] = [input.offset, input.offset + length];
  return input.inTurn(async () => {
    const { decompress } = await codecOf(name).load();
    const output = { crc: 0, length: 0, summed: true };
    try {
      let turnAt = OUTPUT_A_TURN;
      for await (const chunk of decompress(
        new ChunkReader(chunksUpTo(input, end), what),
        () => (output.summed = false),
      )) {
        if (chunk.length > 0) output.crc = crc32(chunk, output.crc);
        output.length += chunk.length;
        if (output.length > expansionLimit(length)) throw new Unfollowable('expands too far to be followed');
        if (output.length < turnAt) continue;
        turnAt = output.length + OUTPUT_A_TURN;
        await nextTurn();
      }
    } catch (error) {
      if (error instanceof CutShort && end === input.size) throw cutShort(input.size, `the rest of ${what}`);
      throw flawOf(error, start, `valid compressed data in ${what}`);
    }
    return output;
  });
}

export function compressedFormat(name: CodecName): {
  name: CodecName;
  signature: Buffer;
  certain: Pick<RegExp, 'test'>;
  check: StructureCheck;
} {
  const signature = Buffer.from(SIGNATURES[name], 'latin1');
  const check: StructureCheck = async (input) => {
    const head = await input.look(16);
    if (!codecOf(name).matches(head) && head.indexOf(signature) !== 0) await input.signature(signature);
    const { summed } = await expand(input, name, 'the file', input.left);
    return summed ? 'checksums' : { gap: 'was written without checksums' };
  };
  const certain = { test: (head: string) => codecOf(name).matches(Buffer.from(head, 'latin1')) };
  return { name, signature, certain, check };
}
