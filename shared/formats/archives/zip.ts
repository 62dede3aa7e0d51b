// Walks through the entries of a zip archive, by its central directory.
import { crc32 } from 'node:zlib';
import type { ByteSource } from '../batch.js';
import { ChunkReader, gather, type Chunks } from '../chunks.js';
import { inflate, inflateAtOnce, SMALL_INPUT } from '../compression/deflate.js';
import type { Expansion } from '../compression/expansion.js';
import { MAX_ZIP_DIRECTORY, sizeText } from '../limits.js';
import { CutShort, damaged, Unreadable, unsupported } from '../unreadable.js';
import type { ArchiveEntry, ArchiveStream } from './entry.js';
import {
  findZipDirectory,
  localHeaderLength,
  parseZipDirectory,
  ZIP_LENGTHS,
  ZIP_METHODS,
  ZIP_TAIL,
  type ZipEntry,
} from './zip-records.js';

const WHAT = 'the zip archive';

const METHODS: Record<number, ((input: ChunkReader, entry: ZipEntry) => Chunks) | undefined> = {
  async *[ZIP_METHODS.stored](input) {
    while ((await input.look()).length > 0) yield input.advance(Infinity);
  },
  async *[ZIP_METHODS.deflate](input, { packed }) {
    const whole = packed <= SMALL_INPUT && inflateAtOnce(input, await input.look());
    if (packed > 0) yield* whole ? [whole] : inflate(input, WHAT, true);
  },
  async *[ZIP_METHODS.bzip2](input) {
    yield* (await import('../compression/bzip2.js')).decompress(input);
  },
  async *[ZIP_METHODS.zstd](input) {
    yield* (await import('../compression/zstd.js')).decompress(input);
  },
  async *[ZIP_METHODS.xz](input) {
    yield* (await import('../compression/xz.js')).decompress(input);
  },
};

async function directoryOf(source: ByteSource): Promise<ZipEntry[]> {
  const tailStart = Math.max(0, source.size - ZIP_TAIL);
  const tail = await gather(source.read(tailStart));
  const directory = findZipDirectory(tail, source.size);
  if (directory === 'absent') throw new CutShort(WHAT);
  if (directory === 'split') throw unsupported(`${WHAT} is split or encrypted; store it whole, without a password`);
  if (directory === 'overflowed') throw unsupported(`${WHAT} is over 4GiB without zip64; pack it with another tool`);
  const corrupt = damaged(`${WHAT} is corrupt (its directory is malformed)`);
  if (directory === 'broken' || directory.base < 0) throw corrupt;
  // This is the directory of another archive, which is stored within one that has lost its end.
  if (directory.base > 0) throw new CutShort(WHAT);
  const { start, length } = directory;
  if (length > MAX_ZIP_DIRECTORY) {
    throw unsupported(`the directory of ${WHAT} is over the limit of ${sizeText(MAX_ZIP_DIRECTORY)}; pack fewer files`);
  }
  const bytes = start >= tailStart ? tail.subarray(start - tailStart) : await gather(source.read(start, length));
  const entries = parseZipDirectory(bytes, directory);
  // Entries that overlap are how a small archive is made to hold the same bytes many times.
  const overlaps = entries?.some(
    ({ offset, packed }, index) => offset + packed >= (entries[index + 1]?.offset ?? start),
  );
  if (!entries || overlaps) throw corrupt;
  return entries;
}

/** The sizes that the directory states are counted at once, so that an archive which is too large gives nothing. */
export async function* zipEntries(
  source: ByteSource,
  stream: ArchiveStream,
  expansion: Expansion,
): AsyncGenerator<ArchiveEntry> {
  const entries = await directoryOf(source);
  expansion.add(entries.reduce((sum, { plain }) => sum + plain, 0));
  for (const entry of entries) {
    const name = entry.name.toString().replaceAll('\\', '/');
    if (name.endsWith('/') && entry.plain === 0) continue;
    const read = (offset: number): Chunks => contentOf(stream, entry, offset);
    yield { name, read, checksum: () => Promise.resolve(entry.crc), ...(entry.link && { special: true }) };
  }
}

async function* contentOf(stream: ArchiveStream, entry: ZipEntry, offset: number): AsyncGenerator<Uint8Array> {
  const decompress = METHODS[entry.method];
  if (entry.encrypted) throw unsupported('it is encrypted; pack it without a password');
  if (!decompress) throw unsupported(`it is compressed with zip's method ${entry.method}; pack it with deflate`);
  const headerLength = localHeaderLength(await stream.take(entry.offset, ZIP_LENGTHS.local));
  if (headerLength === undefined) throw stream.fail(damaged(`${WHAT} is corrupt (an entry has no header)`));
  const input = new ChunkReader(stream.read(entry.offset + headerLength, entry.packed), `an entry of ${WHAT}`);
  try {
    let [at, crc] = [0, 0];
    for await (const chunk of decompress(input, entry)) {
      const from = at;
      if ((at += chunk.length) > entry.plain) break;
      crc = crc32(chunk, crc);
      if (at > offset) yield chunk.subarray(Math.max(0, offset - from));
    }
    if (at !== entry.plain || crc !== entry.crc) {
      throw damaged(
        `an entry of ${WHAT} does not match its checksum or size, so records already read from it may be wrong`,
      );
    }
  } catch (error) {
    throw error instanceof Unreadable ? stream.fail(error) : error;
  } finally {
    await input.close();
  }
}
