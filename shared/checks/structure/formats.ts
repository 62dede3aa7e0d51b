// The formats that the structure check knows, by extension and by signature.
import { parseTarHeader } from '../../formats/archives/tar-header.js';
import { AVRO_SIGNATURE, checkAvro } from './avro.js';
import { compressedFormat } from './compressed.js';
import { checkGzip, GZIP_SIGNATURE } from './gzip.js';
import type { StructureCheck } from './input.js';
import { checkJpeg, JPEG_SIGNATURE } from './jpeg.js';
import { checkGzippedJson, checkJson } from './json.js';
import { checkMp4 } from './mp4.js';
import { checkParquet, PARQUET_SIGNATURE } from './parquet.js';
import { checkPdf, PDF_SIGNATURE } from './pdf.js';
import { checkPng, PNG_SIGNATURE } from './png.js';
import { checkSqlite, SQLITE_SIGNATURE } from './sqlite.js';
import { checkTar } from './tar.js';
import { checkText } from './text.js';
import { checkVhd } from './vhd.js';
import { checkZip, ZIP_SIGNATURE } from './zip.js';

/** Enough for every test of a file's first bytes. */
export const FORMAT_SIGNATURE_LENGTH = 512;

export interface Format {
  name: string;
  extensions: string;
  /** Formats of one family are often saved under each other's extensions, which is no damage. */
  family?: 'image' | 'archive' | 'disk';
  /** What every file of the format starts with. */
  signature?: Buffer;
  /** Whether the first bytes, as Latin-1, leave no real doubt that this is the format. */
  certain?: { test(head: string): boolean };
  /** Absent for a format that is only recognised. */
  check?: StructureCheck;
  /** For a file stored with `Content-Encoding: gzip`. Without one, only the gzip around it is checked. */
  checkGzipped?: StructureCheck;
}

const OFFICE = 'docx docm dotx xlsx xlsm xlsb xltx pptx pptm ppsx potx vsdx odt ods odp odg epub';
const PACKAGES = 'jar war ear aar apk aab ipa whl nupkg snupkg vsix appx msix xpi kmz npz';

/* eslint-disable no-control-regex */
export const GZIP: Format = {
  ...{ name: 'gzip', extensions: 'gz gzip tgz svgz', family: 'archive' },
  ...{ signature: GZIP_SIGNATURE, certain: /^\x1f\x8b\x08[\0-\x1f]/, check: (input) => checkGzip(input) },
};

export const TEXT: Format = {
  name: 'text',
  extensions: 'txt log csv tsv xml html htm svg md yaml yml toml ini',
  check: checkText,
};

/** A tar starts with a name, which can look like any signature, so it comes first. */
export const FORMATS: Format[] = [
  {
    ...{ name: 'tar', extensions: 'tar', family: 'archive', check: checkTar },
    certain: { test: (head) => head.startsWith('ustar', 257) && !!parseTarHeader(Buffer.from(head, 'latin1')) },
  },
  GZIP,
  { extensions: 'zst zstd tzst', family: 'archive', ...compressedFormat('zstd') },
  { extensions: 'bz2 tbz2 tbz', family: 'archive', ...compressedFormat('bzip2') },
  { extensions: 'xz txz', family: 'archive', ...compressedFormat('xz') },
  {
    ...{ name: 'zip', extensions: `zip ${OFFICE} ${PACKAGES}`, family: 'archive' },
    ...{ signature: ZIP_SIGNATURE, certain: /^PK\x03\x04/, check: checkZip },
  },
  { name: 'Parquet', extensions: 'parquet', signature: PARQUET_SIGNATURE, certain: /^PAR1\x15/, check: checkParquet },
  { name: 'Avro', extensions: 'avro', signature: AVRO_SIGNATURE, certain: /^Obj\x01/, check: checkAvro },
  {
    ...{ name: 'SQLite', extensions: 'sqlite sqlite3' },
    ...{ signature: SQLITE_SIGNATURE, certain: /^SQLite format 3\0/, check: checkSqlite },
  },
  {
    ...{ name: 'PNG', extensions: 'png', family: 'image' },
    ...{ signature: PNG_SIGNATURE, certain: /^\x89PNG\r\n\x1a\n/, check: checkPng },
  },
  {
    ...{ name: 'JPEG', extensions: 'jpg jpeg jfif', family: 'image' },
    ...{ signature: JPEG_SIGNATURE, certain: /^\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]/, check: checkJpeg },
  },
  {
    ...{ name: 'HEIF', extensions: 'heic heif avif', family: 'image' },
    ...{ certain: /^\0\0[^]{2}ftyp(hei[cx]|m[is]f1|avi[fs])/, check: checkMp4 },
  },
  { name: 'MP4', extensions: 'mp4 m4v m4a m4b m4s mov 3gp', certain: /^\0\0[^]{2}ftyp/, check: checkMp4 },
  { name: 'PDF', extensions: 'pdf', signature: PDF_SIGNATURE, certain: /^%PDF-\d\.\d/, check: checkPdf },
  { name: 'VHD', extensions: 'vhd', family: 'disk', certain: /^conectix\0\0\0/, check: checkVhd },
  {
    name: 'JSON',
    extensions: 'json jsonl ndjson jsonc geojson ipynb har',
    check: checkJson,
    checkGzipped: checkGzippedJson,
  },
  TEXT,
  { name: 'GIF', extensions: 'gif', family: 'image', certain: /^GIF8[79]a/ },
  { name: 'WebP', extensions: 'webp', family: 'image', certain: /^RIFF[^]{4}WEBP/ },
  { name: 'TIFF', extensions: 'tif tiff', family: 'image', certain: /^(II\*\0|MM\0\*)/ },
  { name: 'BMP', extensions: 'bmp', family: 'image', certain: /^BM[^]{4}\0{4}[^]{2}\0\0/ },
  { name: 'icon', extensions: 'ico', family: 'image', certain: /^\0\0\x01\0[\x01-\x20]\0/ },
  { name: '7-Zip', extensions: '7z', family: 'archive', certain: /^7z\xbc\xaf\x27\x1c/ },
  { name: 'RAR', extensions: 'rar', family: 'archive', certain: /^Rar!\x1a\x07/ },
  // An Office document with a password is in the older format, whatever its extension.
  {
    name: 'compound Office',
    extensions: 'doc xls ppt',
    family: 'archive',
    certain: /^\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1/,
  },
  { name: 'VHDX', extensions: 'vhdx', family: 'disk', certain: /^vhdxfile/ },
];
/* eslint-enable no-control-regex */

const BY_EXTENSION = new Map(
  FORMATS.flatMap((format) => format.extensions.split(' ').map((ending) => [ending, format] as const)),
);

export const extensionOf = (name: string): string => /\.([^./]+)$/.exec(name)?.[1].toLowerCase() ?? '';

export const formatOf = (name: string): Format | undefined => BY_EXTENSION.get(extensionOf(name));
