// The stored form of an index. docs/archive.md describes it for other readers.
//
//   "BSIX", the version (2 bytes), the header's length (2 bytes), the header as JSON, a CRC-32 of all that;
//   then each filter's pages, every page followed by its own CRC-32.
//
// A page's checksum goes on from the header's and covers the page's offset, so a page can be fetched and trusted alone.
import { crc32 } from 'node:zlib';
import { pageMayHold, filterPageOf, type FilterShape, type FilterKey } from './filter.js';

const MAGIC = 'BSIX';
const VERSION = 1;
const PREAMBLE_BYTES = 8;
const CHECKSUM_BYTES = 4;

export const INDEX_CONTENT_TYPE = 'application/octet-stream';

/** What an index says of its data file. Everything in it is about the records as they are read back. */
export interface IndexHeader {
  /** The data file's name without its folders, and the size and digests of its stored bytes. */
  file: { name: string; size: number; crc32: number; md5?: string };
  /** How the file was read, as `readingSignature` spells it. Read in another way, it gives other records. */
  reading: string;
  records: number;
  times: {
    /** How times were found, as `timeSignature` spells it. */
    by: string;
    /** The earliest and the latest, in milliseconds. Absent if no record has a time. */
    span?: [first: number, last: number];
    undated: number;
  };
  /** `field` is spelled by `fieldSignature`. */
  filters: (FilterShape & { field: string })[];
}

const pageChecksum = (page: Uint8Array, offset: number, ofHeader: number): number =>
  crc32(page, (ofHeader ^ offset) >>> 0);

const storedBytes = ({ pages, pageBytes }: FilterShape): number => pages * (pageBytes + CHECKSUM_BYTES);

/** `bits` holds the pages of each of the header's filters. Undefined if the header is too long to be stored. */
export function encodeIndex(header: IndexHeader, bits: readonly Buffer[]): Buffer | undefined {
  const json = Buffer.from(JSON.stringify(header));
  if (json.length > 0xffff) return undefined;
  let at = PREAMBLE_BYTES + json.length;
  const index = Buffer.alloc(header.filters.reduce((sum, filter) => sum + storedBytes(filter), at + CHECKSUM_BYTES));
  index.write(MAGIC, 'latin1');
  index.writeUInt16LE(VERSION, 4);
  index.writeUInt16LE(json.length, 6);
  json.copy(index, PREAMBLE_BYTES);
  const checksum = crc32(index.subarray(0, at));
  at = index.writeUInt32LE(checksum, at);
  for (const [filter, { pages, pageBytes }] of header.filters.entries()) {
    for (let number = 0; number < pages; number++) {
      const page = bits[filter].subarray(number * pageBytes, (number + 1) * pageBytes);
      page.copy(index, at);
      at = index.writeUInt32LE(pageChecksum(page, at, checksum), at + pageBytes);
    }
  }
  return index;
}

const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0 && value < 2 ** 32;

/** Other programs may write indexes too, so a checksum that matches does not show that the header makes sense. */
function parseHeader(json: string): IndexHeader | undefined {
  try {
    const header = JSON.parse(json) as IndexHeader;
    const { file, times, filters } = header;
    const sound =
      typeof file.name === 'string' &&
      isCount(times.undated) &&
      (times.span ?? []).every(Number.isFinite) &&
      filters.every(({ pages, pageBytes }) => isCount(pages - 1) && isCount(pageBytes - 1));
    return sound ? header : undefined;
  } catch {
    return undefined;
  }
}

/** Gives up to `length` bytes of the index from `offset`. */
export type FetchRange = (offset: number, length: number) => Promise<Buffer>;

/** An index whose header has been checked. Its pages are fetched as they are needed. */
export class StoredIndex {
  readonly header: IndexHeader;
  readonly #fetch: FetchRange;
  readonly #checksum: number;
  readonly #filtersAt: number;

  private constructor(header: IndexHeader, head: Buffer, fetch: FetchRange) {
    this.header = header;
    this.#fetch = fetch;
    this.#checksum = head.readUInt32LE(head.length - CHECKSUM_BYTES);
    this.#filtersAt = head.length;
  }

  /** Undefined for an index that is damaged or of another version. The first request is for `ahead` bytes. */
  static async open(fetch: FetchRange, ahead: number): Promise<StoredIndex | undefined> {
    const first = await fetch(0, ahead);
    const cached: FetchRange = (offset, length) =>
      offset + length <= first.length
        ? Promise.resolve(first.subarray(offset, offset + length))
        : fetch(offset, length);
    if (first.length < PREAMBLE_BYTES || first.toString('latin1', 0, 4) !== MAGIC) return undefined;
    if (first.readUInt16LE(4) !== VERSION) return undefined;
    const end = PREAMBLE_BYTES + first.readUInt16LE(6);
    const head = await cached(0, end + CHECKSUM_BYTES);
    if (head.length < end + CHECKSUM_BYTES || head.readUInt32LE(end) !== crc32(head.subarray(0, end))) return undefined;
    const header = parseHeader(head.toString('utf8', PREAMBLE_BYTES, end));
    return header && new StoredIndex(header, head, cached);
  }

  /** False only if an intact filter of that field says that no record has the key. */
  async mayHold(field: string, key: FilterKey): Promise<boolean> {
    let at = this.#filtersAt;
    for (const filter of this.header.filters) {
      if (filter.field !== field) {
        at += storedBytes(filter);
        continue;
      }
      const length = filter.pageBytes + CHECKSUM_BYTES;
      at += filterPageOf(key, filter) * length;
      const stored = await this.#fetch(at, length);
      if (stored.length < length) return true;
      const page = stored.subarray(0, filter.pageBytes);
      return stored.readUInt32LE(page.length) !== pageChecksum(page, at, this.#checksum) || pageMayHold(page, key);
    }
    return true;
  }
}
