import { ZeroPageSearch } from '../zeros.js';
import { broken, cutShort, requireCrc, Unfollowable, type Coverage, type Input } from './input.js';
import { listIn, numberIn, readStruct, structIn, ThriftError, type Shape, type ThriftStruct } from './thrift.js';

export const PARQUET_SIGNATURE = Buffer.from('PAR1');
const ENCRYPTED_SIGNATURE = Buffer.from('PARE');
const TAIL = 2 ** 16;
const LARGEST_FOOTER = 32 * 2 ** 20;
const LARGEST_PAGE_HEADER = 16 * 2 ** 20;

// Field ids, from parquet.thrift.
const FILE = { schema: 2, rows: 3, rowGroups: 4, encryption: 8 };
const GROUP = { columns: 1 };
const CHUNK = { otherFile: 1, metadata: 3 };
const COLUMN = { values: 5, bytes: 7, dataPage: 9, dictionaryPage: 11 };
const PAGE = { type: 1, plainBytes: 2, bytes: 3, crc: 4, data: 5, dataV2: 8 };
const DATA = { values: 1 };

const all = (fields: Record<string, number>): Shape =>
  Object.fromEntries(Object.values(fields).map((id) => [id, true] as const));
const FOOTER_SHAPE: Shape = {
  ...all(FILE),
  [FILE.rowGroups]: { [GROUP.columns]: { ...all(CHUNK), [CHUNK.metadata]: all(COLUMN) } },
};
const PAGE_SHAPE: Shape = { ...all(PAGE), [PAGE.data]: all(DATA), [PAGE.dataV2]: all(DATA) };

interface Column {
  start: number;
  end: number;
  values: number;
}

interface Progress {
  next: number;
  /** Every page so far had a CRC. */
  summed: boolean;
  /** Nothing outside the pages looked zeroed. */
  clean: boolean;
}

function columnsOf(footer: ThriftStruct, footerStart: number): Column[] {
  const groups = listIn(footer, FILE.rowGroups);
  if (!groups || !footer[FILE.schema] || numberIn(footer, FILE.rows) === undefined) {
    throw broken(footerStart, 'a footer with a schema and row groups', 'one without');
  }
  const columns: Column[] = [];
  for (const chunk of groups.flatMap((group) => listIn(group, GROUP.columns) ?? [])) {
    const metadata = structIn(chunk, CHUNK.metadata);
    const values = numberIn(metadata, COLUMN.values);
    if (chunk[CHUNK.otherFile] || !values) continue;
    // Writers that have no dictionary page give its offset as 0, or not at all.
    const start = Math.min(...[COLUMN.dataPage, COLUMN.dictionaryPage].map((id) => numberIn(metadata, id) || Infinity));
    const end = start + (numberIn(metadata, COLUMN.bytes) ?? 0);
    if (!(start >= PARQUET_SIGNATURE.length && end <= footerStart)) {
      throw broken(footerStart, 'column data that ends before the footer', `a column from offset ${start} to ${end}`);
    }
    columns.push({ start, end, values });
  }
  return columns.sort((a, b) => a.start - b.start);
}

async function pageHeader(input: Input): Promise<ThriftStruct> {
  for (let least = 256; ; least *= 16) {
    const bytes = await input.look(least);
    try {
      const { struct, length } = readStruct(bytes, PAGE_SHAPE);
      input.advance(length);
      return struct;
    } catch (error) {
      if (!(error instanceof ThriftError)) throw error;
      if (error.short && bytes.length < input.left && least < LARGEST_PAGE_HEADER) continue;
      throw broken(input.offset, 'a page header', 'other bytes');
    }
  }
}

/** Resolves to whether every page had a CRC. */
async function checkPages(input: Input, column: Column, footerStart: number): Promise<boolean> {
  let covered = true;
  let values = 0;
  while (values < column.values && input.offset < column.end) {
    const start = input.offset;
    const page = await pageHeader(input);
    const bytes = numberIn(page, PAGE.bytes) ?? -1;
    if (numberIn(page, PAGE.type) === undefined || bytes < 0 || input.offset + bytes > footerStart) {
      throw broken(start, 'a page header', 'other bytes');
    }
    const crc = numberIn(page, PAGE.crc);
    if (crc === undefined) await input.skip(bytes, 'a page');
    else requireCrc(start, 'a page', crc >>> 0, await input.crc(bytes, 'a page'));
    values += numberIn(structIn(page, PAGE.data) ?? structIn(page, PAGE.dataV2), DATA.values) ?? 0;
    covered &&= crc !== undefined;
  }
  return covered && values === column.values;
}

/** Moves past bytes that belong to no page, such as indexes, and says whether they are free of zeroed pages. */
async function passBetween(input: Input, end: number): Promise<boolean> {
  const zeros = new ZeroPageSearch();
  await input.skip(Math.max(0, end - input.offset), 'a column', (bytes, offset) => zeros.see(bytes, offset));
  return zeros.found === undefined;
}

/** Reads the footer, then follows each column's pages and checks the CRCs that they have. Values are not decoded. */
export async function checkParquet(input: Input): Promise<Coverage> {
  const tail = await input.fetch(Math.max(0, input.size - TAIL), TAIL);
  if (!input.resumed) {
    const encrypted = (await input.look(4)).subarray(0, 4).equals(ENCRYPTED_SIGNATURE);
    if (encrypted && tail.subarray(-4).equals(ENCRYPTED_SIGNATURE)) throw new Unfollowable('is encrypted');
    await input.signature(encrypted ? ENCRYPTED_SIGNATURE : PARQUET_SIGNATURE);
  }
  if (input.size < 12 || !tail.subarray(-4).equals(PARQUET_SIGNATURE)) {
    throw cutShort(input.size, 'a footer that ends in PAR1');
  }
  const length = tail.readUInt32LE(tail.length - 8);
  const footerStart = input.size - 8 - length;
  if (footerStart < 4) throw broken(input.size - 8, 'a footer that fits the file', `one of ${length} bytes`);
  if (length > LARGEST_FOOTER) throw new Unfollowable('has a footer that is too large to follow');

  const bytes = length + 8 <= tail.length ? tail.subarray(-length - 8, -8) : await input.fetch(footerStart, length);
  let footer: { struct: ThriftStruct; length: number };
  try {
    footer = readStruct(bytes, FOOTER_SHAPE);
  } catch (error) {
    throw error instanceof ThriftError ? broken(footerStart, 'a footer', error.message) : error;
  }
  if (footer.struct[FILE.encryption]) throw new Unfollowable('has encrypted columns');
  const columns = columnsOf(footer.struct, footerStart);
  const zeros = new ZeroPageSearch();
  zeros.see(bytes, footerStart);
  let { next, summed, clean } = (input.resumed as Progress | undefined) ?? {
    next: 0,
    summed: columns.length > 0,
    clean: footer.length === length && zeros.found === undefined,
  };
  for (; next < columns.length; next++) {
    const overlaps = columns[next].start < input.offset;
    clean = (await passBetween(input, columns[next].start)) && clean;
    input.mark({ next, summed, clean } satisfies Progress);
    summed = !overlaps && (await checkPages(input, columns[next], footerStart)) && summed;
  }
  if (!summed) return { gap: 'has pages without checksums' };
  return (await passBetween(input, footerStart)) && clean
    ? 'checksums'
    : { gap: 'has zeros or stray bytes in its indexes or footer, which no checksum covers' };
}
