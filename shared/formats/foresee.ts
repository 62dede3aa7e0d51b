// Quick ways to find that an object is past the limit on its decompressed size, before the slow and exact one.
import { ChunkReader, drain } from './chunks.js';
import { ignoreDamage } from './compression/expansion.js';
import { decompressed } from './compression/layers.js';
import type { MeteredSource } from './content.js';

/** Throws `Overexpanded` where that shows, and leaves the source's count as it was. */
export async function foreseeExpansion(source: MeteredSource, layers: string[], isArchive: boolean): Promise<void> {
  if (layers[0] === 'bzip2') await passBzip2(source).catch(ignoreDamage);
  if (layers.length > 0 && isArchive) await passLayers(source).catch(ignoreDamage);
}

/** bzip2 is by far the slowest to undo, but most of a bomb's size shows without that. */
async function passBzip2(source: MeteredSource): Promise<void> {
  const { leastLengths } = await import('./compression/bzip2.js');
  const [input, expansion] = [new ChunkReader(source.read(0), 'the bzip2 data'), source.expansion().copy()];
  try {
    for await (const length of leastLengths(input)) expansion.add(length);
  } finally {
    await input.close();
  }
}

/** Walking through an archive that is mostly headers or padding takes many times as long as decompressing it. */
async function passLayers(source: MeteredSource): Promise<void> {
  await drain((await decompressed(source.read(0), () => source.expansion().copy())).chunks);
}
