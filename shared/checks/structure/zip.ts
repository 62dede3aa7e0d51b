import {
  findZipDirectory,
  localHeaderLength,
  parseLocalHeader,
  parseZipDirectory,
  ZIP_LENGTHS,
  ZIP_METHODS,
  ZIP_SIGNATURES,
  ZIP_TAIL,
  type ZipDirectory,
  type ZipEntry,
  type ZipHeader,
} from '../../formats/archives/zip-records.js';
import { ZeroPageSearch } from '../zeros.js';
import { expand, type CodecName } from './compressed.js';
import { skipDeflated, type Expanded } from './inflate.js';
import {
  broken,
  cutShort,
  Foreign,
  requireCrc,
  requireLength,
  Unfollowable,
  type Coverage,
  type Input,
} from './input.js';

export const ZIP_SIGNATURE = Buffer.from('PK\x03\x04', 'latin1');
const LARGEST_DIRECTORY = 16 * 2 ** 20;
/** A directory takes some ten times its size once it is parsed, so a larger one is held only when few others are. */
const SMALL_DIRECTORY = 2 ** 19;
const LONGEST_DESCRIPTOR = 24;
const CODECS = new Map<number, CodecName>((['bzip2', 'zstd', 'xz'] as const).map((name) => [ZIP_METHODS[name], name]));
const OUTSIDE = 'has bytes outside its entries, which no checksum covers';

interface Progress {
  next: number;
  gap?: string;
}

async function findDirectory(input: Input, tail: Buffer): Promise<ZipDirectory> {
  const head = input.resumed ? undefined : (await input.look(4)).subarray(0, 4);
  const startsAsZip = head?.equals(ZIP_SIGNATURE.subarray(0, head.length));
  const directory = findZipDirectory(tail, input.size);
  if (directory === 'absent') throw startsAsZip ? cutShort(input.size, 'a central directory') : new Foreign();
  if (directory === 'broken') throw broken(input.size - tail.length, 'a zip64 end record', 'other bytes');
  if (directory === 'split') throw new Unfollowable('is one part of several, or has an encrypted directory');
  if (directory === 'overflowed') throw new Unfollowable('is too large for the sizes that its directory can state');
  const { start, length, base } = directory;
  // Extra bytes in a file that starts with an entry: this is the end of another archive, stored within one that is cut.
  if (base < 0 || (base > 0 && startsAsZip)) {
    throw broken(start + length, `a central directory at offset ${start - base}`, `room for it at offset ${start}`);
  }
  if (length > LARGEST_DIRECTORY) throw new Unfollowable('has a directory that is too large to follow');
  return directory;
}

/** Windows tools have written one name with slashes and the other with backslashes. */
const sameName = (a: Buffer, b: Buffer): boolean =>
  a.equals(b) || a.toString('latin1').replaceAll('\\', '/') === b.toString('latin1').replaceAll('\\', '/');

/** Programs go by one or the other, so the two must agree. Names are content, and are not quoted. */
function requireAgreement(local: ZipHeader, entry: ZipEntry, what: string): void {
  const differences = {
    name: !sameName(local.name, entry.name),
    method: local.method !== entry.method || local.encrypted !== entry.encrypted,
    'CRC-32': !local.described && local.crc !== entry.crc,
    size: !local.described && (local.packed !== entry.packed || local.plain !== entry.plain),
  };
  const [field] = Object.entries(differences).find(([, differs]) => differs) ?? [];
  if (field) throw broken(entry.offset, `the ${field} that the directory gives for ${what}`, 'another in its header');
}

/** Gives nothing for content that cannot be read. */
async function contentOf(
  input: Input,
  { method, packed, encrypted }: ZipEntry,
  what: string,
): Promise<Expanded | undefined> {
  if (encrypted) return undefined;
  if (method === ZIP_METHODS.stored || packed === 0) return { crc: await input.crc(packed, what), length: packed };
  if (method === ZIP_METHODS.deflate) return skipDeflated(input, what, { limit: packed });
  const codec = CODECS.get(method);
  return codec && expand(input, codec, what, packed);
}

/** The descriptor that follows the data may or may not have a signature, and has sizes of four or of eight bytes. */
async function checkDescriptor(input: Input, { crc }: ZipEntry, what: string, limit: number): Promise<void> {
  const start = input.offset;
  const bytes = await input.take(Math.min(LONGEST_DESCRIPTOR, limit - start), what);
  if (bytes.length < 12 || bytes.readUInt32LE() === crc) return;
  const signed = bytes.readUInt32LE() === ZIP_SIGNATURES.descriptor;
  requireCrc(start, `the descriptor of ${what}`, crc, bytes.readUInt32LE(signed ? 4 : 0));
}

/** `limit` is where the next entry or the directory starts. Gives what no checksum covers, if anything. */
async function checkEntry(input: Input, entry: ZipEntry, what: string, limit: number): Promise<string | undefined> {
  if (entry.offset < input.offset || entry.offset + ZIP_LENGTHS.local > Math.min(limit, input.size)) {
    throw broken(input.offset, `${what} between its neighbours`, `a pointer to offset ${entry.offset}`);
  }
  const preceded = entry.offset > input.offset;
  await input.skip(entry.offset - input.offset, what);
  const length = localHeaderLength(await input.look(ZIP_LENGTHS.local));
  if (length === undefined) throw broken(entry.offset, `the header of ${what}`, 'other bytes');
  const start = input.offset + length;
  const end = start + entry.packed;
  if (end > limit) throw broken(entry.offset, `${what} to end by offset ${limit}`, `its end at ${end}`);
  const local = parseLocalHeader(await input.take(length, what));
  requireAgreement(local, entry, what);

  const content = await contentOf(input, entry, what);
  if (content) {
    requireLength(start, what, entry.plain, content.length);
    requireCrc(start, what, entry.crc, content.crc);
  }
  await input.skip(end - input.offset, what);
  if (local.described) await checkDescriptor(input, entry, what, limit);
  if (!content) return entry.encrypted ? 'has encrypted entries' : 'has entries in a compression that is not read';
  // A few writers are careless of this, so it is no finding.
  if (local.stamp !== entry.stamp) return 'gives an entry two different times';
  return preceded ? OUTSIDE : undefined;
}

/** Goes by the central directory, as unzip does, and holds each entry's own header against it. */
export async function checkZip(input: Input): Promise<Coverage> {
  const tail = await input.fetch(Math.max(0, input.size - ZIP_TAIL), ZIP_TAIL);
  const directory = await findDirectory(input, tail);
  const check = (): Promise<Coverage> => checkEntries(input, directory, tail);
  return directory.length > SMALL_DIRECTORY ? input.inTurn(check) : check();
}

async function checkEntries(input: Input, directory: ZipDirectory, tail: Buffer): Promise<Coverage> {
  const tailStart = input.size - tail.length;
  const { start, length, count } = directory;
  const entries = parseZipDirectory(await input.fetch(start, length), directory);
  if (!entries) throw broken(start, `${count} entries in the central directory`, 'another number');
  let { next, gap } = (input.resumed as Progress | undefined) ?? { next: 0 };
  while (next < entries.length) {
    const entry = entries[next++];
    const limit = Math.min(entries[next]?.offset ?? start, start);
    const uncovered = await checkEntry(input, entry, `entry ${next} of ${entries.length}`, limit);
    gap ??= uncovered;
    input.mark({ next, gap } satisfies Progress);
  }
  const zeros = new ZeroPageSearch();
  zeros.see(tail.subarray(Math.max(0, start - tailStart)), start);
  if (input.offset < start || zeros.found !== undefined) gap ??= OUTSIDE;
  return gap === undefined ? 'checksums' : { gap };
}
