// The limits that keep reading within bounded memory and time. docs/reading.md states each of them.
const MiB = 2 ** 20;

/** Objects and arrays within one another, in one record. */
export const MAX_NESTING = 1000;

/** The most that `max_record_size` and `max_log_size` may be set to. */
export const MAX_RECORD_SIZE_SETTING = 256 * MiB;

/** How much of a record that is over the size limit goes into its dead letter. */
export const OVERSIZE_SAMPLE = 64 * 1024;

/** One OTLP/JSON document, unless `max_record_size` is larger. It is held whole: a resource may follow its items. */
export const MAX_OTLP_DOCUMENT = 64 * MiB;

/** Objects and arrays in one OTLP item, or in its resource, scope or metric. Each is parsed, at some 200 bytes. */
export const MAX_OTLP_CONTAINERS = 250_000;

/** The lines of one event under `multiline`. */
export const MAX_EVENT_LINES = 1000;

/** A CSV header. */
export const MAX_CSV_HEADER = 4 * MiB;
export const MAX_CSV_COLUMNS = 65_536;

/** Compressed files within one another. */
export const MAX_COMPRESSION_LAYERS = 3;

/** An object may decompress to `FREE_EXPANSION` bytes, or to `MAX_EXPANSION_RATIO` times its size if that is more. */
export const FREE_EXPANSION = 1024 * MiB;
export const MAX_EXPANSION_RATIO = 500;

/** Once an object has given this much, at this many times the bytes that it took, it is measured against that limit. */
export const SUSPECT_EXPANSION = 2 * MiB;
export const SUSPECT_RATIO = 100;

/** The history that a zstd frame may ask for. The zstd tool has the same default limit. */
export const MAX_ZSTD_WINDOW = 128 * MiB;

/** The history that an xz block may ask for. `xz -9` asks for this much. */
export const MAX_XZ_DICTIONARY = 64 * MiB;

/** A block of snappy or LZ4 in the framings that set no limit of their own. A raw snappy object is one block. */
export const MAX_COMPRESSED_BLOCK = 128 * MiB;

/** The entries of a zip or tar archive, and archives within one another. */
export const MAX_ARCHIVE_ENTRIES = 100_000;
export const MAX_ARCHIVE_DEPTH = 2;

/** A zip archive's directory, and a zip archive that cannot be read by ranges. */
export const MAX_ZIP_DIRECTORY = 32 * MiB;
export const MAX_BUFFERED_ZIP = 128 * MiB;

/** An Avro block, stored or decompressed, and an Avro header. */
export const MAX_AVRO_BLOCK = 64 * MiB;

/** The Parquet pages that are open at once, one for each column and its dictionary, decompressed and decoded. */
export const MAX_PARQUET_PAGES = 512 * MiB;

/** A Parquet footer, which takes some thirty times its size once it is parsed. */
export const MAX_PARQUET_FOOTER = 16 * MiB;

/** A Parquet file that cannot be read by ranges, because it is compressed as a whole or arrives as a stream. */
export const MAX_BUFFERED_PARQUET = 128 * MiB;

/** The bad records that one reading may give, or else one for so many of the object's stored bytes if that is more. */
export const FREE_REJECTS = 100_000;
export const STORED_FOR_A_REJECT = 16;

export function expansionLimit(storedSize: number): number {
  return Math.max(FREE_EXPANSION, storedSize * MAX_EXPANSION_RATIO);
}

/** A size as users would write it in a setting. */
export function sizeText(bytes: number): string {
  if (bytes >= MiB && bytes % MiB === 0) return `${bytes / MiB}MiB`;
  return bytes >= 1024 && bytes % 1024 === 0 ? `${bytes / 1024}KiB` : `${bytes} bytes`;
}
