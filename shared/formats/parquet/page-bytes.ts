// Decompresses pages, and lays out those of the second version as the first does, so that one decoder serves both.
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { Compressors, PageHeader } from 'hyparquet';
import { decompressPage, type readDataPage } from 'hyparquet/src/datapage.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from 'hyparquet/src/schema.js';
import { bufferOf } from '../chunks.js';
import type { ByteRun } from '../encode/byte-run.js';
import { fromSnappyBlock } from '../snappy/block.js';

export type ColumnDecoder = Parameters<typeof readDataPage>[2];

/** A larger page is not worth having in memory twice. */
const LARGEST_COPIED = 16 * 2 ** 20;

/** Loads only the codecs that are used. None gives more than its page's header promises. */
export async function compressorsFor(codecs: Set<string>): Promise<Compressors> {
  const compressors: Compressors = {
    GZIP: (stored, length) => gunzipSync(stored, { maxOutputLength: length + 1 }),
    BROTLI: (stored, length) => brotliDecompressSync(stored, { maxOutputLength: length + 1 }),
  };
  if (codecs.has('ZSTD')) {
    const { decompressBlock } = await import('../compression/zstd.js');
    compressors.ZSTD = (stored, length) => decompressBlock(bufferOf(stored), length);
  }
  if (codecs.has('LZ4') || codecs.has('LZ4_RAW')) {
    const { decompressLz4, decompressLz4Raw } = await import('hyparquet-compressors');
    Object.assign(compressors, { LZ4: decompressLz4, LZ4_RAW: decompressLz4Raw });
  }
  return compressors;
}

function decompressed(stored: Buffer, length: number, { codec, compressors }: ColumnDecoder): Buffer {
  if (codec === 'SNAPPY' && length > 0 && length <= LARGEST_COPIED) return fromSnappyBlock(stored, length);
  return bufferOf(
    decompressPage(new Uint8Array(stored.buffer, stored.byteOffset, stored.length), length, codec, compressors),
  );
}

/** The bytes of a page, which the caller may change. They may lie in `room`, whose earlier bytes are then lost. */
export function pageBytes(stored: Buffer, header: PageHeader, decoder: ColumnDecoder, room: ByteRun): Buffer {
  const second = header.type === 'DICTIONARY_PAGE' || header.data_page_header ? undefined : header.data_page_header_v2;
  let at = (room.end = 0);
  const levels = second && [
    [second.repetition_levels_byte_length, getMaxRepetitionLevel(decoder.schemaPath)],
    [second.definition_levels_byte_length, getMaxDefinitionLevel(decoder.schemaPath)],
  ];
  for (const [length, most] of levels ?? []) {
    if (!Number.isInteger(length) || length < 0 || at + length > stored.length)
      throw new Error('its levels do not fit');
    if (most > 0) {
      room.uint32(length);
      room.append(stored, at, at + length);
    }
    at += length;
  }
  const length = header.uncompressed_page_size - at;
  // A page without values may have no bytes for them, which no codec would give.
  const isPlain = second !== undefined && (second.is_compressed === false || length === 0);
  const values = isPlain ? stored.subarray(at) : decompressed(stored.subarray(at), length, decoder);
  if (!second && length > LARGEST_COPIED && decoder.codec !== 'UNCOMPRESSED') return values;
  room.append(values, 0, values.length);
  return room.bytes.subarray(0, room.end);
}
