// Takes off an object's compression, as many layers as its bytes show.
import { ChunkReader, close, peek, type Chunks, type Peeked } from '../chunks.js';
import { beginsWithObject } from '../json/openings.js';
import { MAX_COMPRESSION_LAYERS } from '../limits.js';
import { unsupported } from '../unreadable.js';
import { CODECS, type Codec } from './codecs.js';
import type { Expansion } from './expansion.js';

/** Enough for every signature, and for telling UTF-16 without a byte order mark. */
export const SIGNATURE_LENGTH = 512;

export interface Decompressed extends Peeked {
  /** The compressions taken off, outermost first. */
  layers: string[];
}

/** `expansion` gives the count that each layer adds to. */
export async function decompressed(stored: Chunks, expansion: () => Expansion): Promise<Decompressed> {
  const layers: string[] = [];
  let outermost: ChunkReader | undefined;
  for (let chunks = stored; ;) {
    const peeked = await peek(chunks, SIGNATURE_LENGTH, beginsWithObject);
    const codec = CODECS.find((each) => each.matches(peeked.head));
    if (!codec) return { ...peeked, layers };
    if (layers.push(codec.name) > MAX_COMPRESSION_LAYERS) {
      await close(peeked.chunks);
      throw unsupported(`it has more than ${MAX_COMPRESSION_LAYERS} layers of compression, which is the limit`);
    }
    const input = new ChunkReader(peeked.chunks, `the ${codec.name} data`);
    chunks = layer(codec, input, (outermost ??= input), expansion());
  }
}

async function* layer(
  codec: Codec,
  input: ChunkReader,
  outermost: ChunkReader,
  expansion: Expansion,
): AsyncGenerator<Uint8Array> {
  let made = 0;
  try {
    for await (const chunk of (await codec.load()).decompress(input)) {
      expansion.add(chunk.length);
      await expansion.measureIfSuspect((made += chunk.length) / (outermost.position + outermost.ahead));
      yield chunk;
    }
  } finally {
    await input.close();
  }
}
