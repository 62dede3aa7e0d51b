// A Parquet file's footer and rows, read by ranges.
import type { FileMetaData, RowGroup, SchemaTree } from 'hyparquet';
import { markGeoColumns } from 'hyparquet/src/geoparquet.js';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import { getTreePath } from 'hyparquet/src/schema.js';
import { freeBuffer } from '../../base/buffers.js';
import { MAX_PARQUET_FOOTER, sizeText } from '../limits.js';
import { CutShort, damaged, unsupported } from '../unreadable.js';
import { LeafColumn, rangeOf, type Fetch, type Group } from './column.js';
import { LeafSpelling } from './leaf-spelling.js';
import { restoringOf, type Restoring } from './notes.js';
import { compressorsFor } from './page-bytes.js';
import { parsing } from './parsing.js';
import { isDirect, namesIn, rowsOf, type Leaves, type WriteLines } from './rows.js';

/** A row group up to this size is fetched in one request. A larger one is fetched in pieces that add up to it. */
const FETCHED_AT_ONCE = 32 * 2 ** 20;
const MIN_PIECE = 16 * 1024;
const TRAILER = 8;

export interface ParquetFile {
  rows: number;
  /** The rows from `first` on, some at a time. */
  rowsFrom(first: number): AsyncGenerator<WriteLines>;
}

function metadataOf(footer: ArrayBuffer): FileMetaData {
  const metadata = parquetMetadata(footer, { geoparquet: false });
  // The library's search for geometry skips a group's children, and would never end if that took it backwards.
  if (!metadata.schema.every(({ num_children: count = 0 }) => Number.isInteger(count) && count >= 0)) {
    throw new Error('a group has no valid number of columns');
  }
  markGeoColumns(metadata.schema, metadata.key_value_metadata);
  return metadata;
}

export async function openParquet(fetch: Fetch, size: number): Promise<ParquetFile> {
  const trailer = size > TRAILER ? await fetch(size - TRAILER, TRAILER) : undefined;
  if (trailer?.toString('latin1', 4) !== 'PAR1') throw new CutShort('the Parquet file, which has no footer,');
  const length = trailer.readUInt32LE() + TRAILER;
  if (length > size) throw damaged('the Parquet footer is corrupt');
  if (length - TRAILER > MAX_PARQUET_FOOTER) {
    throw unsupported(
      `its Parquet footer is over the limit of ${sizeText(MAX_PARQUET_FOOTER)}; write fewer row groups`,
    );
  }
  const footer = new Uint8Array(await fetch(size - length, length));
  const metadata = parsing('the Parquet footer', () => metadataOf(footer.buffer));
  const schema = parsing('the Parquet schema', () => parquetSchema(metadata));
  const counts = metadata.row_groups.map((group) => Number(group.num_rows));
  if (!counts.every((count) => count >= 0)) throw damaged('the Parquet footer is corrupt');
  const restoring = restoringOf(metadata, namesIn(schema));
  return {
    rows: counts.reduce((sum, count) => sum + count, 0),
    async *rowsFrom(first) {
      let skipped = first;
      for (const [index, group] of metadata.row_groups.entries()) {
        if (skipped < counts[index]) {
          const { leaves, whole } = await leavesOf(group, schema, restoring, fetch, size);
          yield* rowsOf(leaves, schema, skipped, counts[index], restoring);
          if (whole) freeBuffer(whole);
        }
        skipped = Math.max(0, skipped - counts[index]);
      }
    },
  };
}

async function leavesOf(
  rowGroup: RowGroup,
  schema: SchemaTree,
  restoring: Restoring,
  fetch: Fetch,
  size: number,
): Promise<{ leaves: Leaves; whole: Buffer | undefined }> {
  const columns = rowGroup.columns.map(({ meta_data: column, file_path: elsewhere }) => {
    if (!column || elsewhere)
      throw unsupported('a Parquet column is encrypted or lies in another file; write plain files');
    return column;
  });
  const ranges = columns.map(rangeOf);
  const start = ranges.reduce((least, range) => Math.min(least, range.start), Infinity);
  const end = ranges.reduce((most, range) => Math.max(most, range.end), 0);
  if (!(start > 0 && start <= end && end <= size)) throw damaged('a Parquet row group lies outside the file');
  const whole = end - start <= FETCHED_AT_ONCE ? await fetch(start, end - start) : undefined;
  const group: Group = {
    fetch(at, length) {
      if (at + length > size) throw damaged('a Parquet page lies outside the file');
      if (!whole || at + length > end) return fetch(at, length);
      return Promise.resolve(whole.subarray(at - start, at - start + length));
    },
    piece: whole ? whole.length : Math.max(MIN_PIECE, Math.floor(FETCHED_AT_ONCE / columns.length)),
    compressors: await compressorsFor(new Set(columns.map((column) => column.codec))),
    weight: 0,
    spelled: 0,
  };
  return parsing('the Parquet schema', () => {
    const leaves: Leaves = new Map(schema.children.map((child) => [child.element.name, new Map<string, LeafColumn>()]));
    if (leaves.size < schema.children.length) throw new Error('repeated column names are not supported');
    const direct = new Set(schema.children.filter((child) => isDirect(child, restoring)));
    for (const column of columns) {
      const path = column.path_in_schema;
      const nodes = getTreePath(schema, path);
      const spelling = direct.has(nodes[1])
        ? new LeafSpelling(nodes, path.length === 1 && restoring.json.has(path[0]))
        : undefined;
      leaves.get(path[0])?.set(path.join('.'), new LeafColumn(group, column, nodes, spelling));
    }
    return { leaves, whole };
  });
}
