// What a listing, and the headers of an object, say of it.
import type { IncomingHttpHeaders } from 'node:http';
import type { ListPage, ObjectInfo } from '../store.js';
import { xmlElementsOf, keyDecoder, requireDocument, textAt } from './xml.js';

const ARCHIVES = ['GLACIER', 'DEEP_ARCHIVE'];
const CHECKSUMS = ['sha256', 'sha1', 'crc64nvme', 'crc32c', 'crc32'] as const;

/** Other services take the names of the archive classes, and still serve such objects. Reading them tells. */
const isAmazon = ({ server }: IncomingHttpHeaders): boolean => server === 'AmazonS3';

const isPlaceholder = ({ name, size }: ObjectInfo): boolean => size === 0 && name.endsWith('/');

function describe(name: string, size: unknown, etag: string | undefined, modified = '', tier = 'STANDARD'): ObjectInfo {
  const version = etag?.replaceAll('"', '') ?? '';
  // Headers have whole seconds, and listings can have more.
  const time = Math.floor(Date.parse(modified) / 1000) * 1000;
  if (!name || !version || !/^\d{1,15}$/.test(String(size)) || Number.isNaN(time))
    throw new Error('the reply does not describe an object');
  const object: ObjectInfo = { name, size: Number(size), version, modified: time, type: 'block', tier };
  if (/-\d+$/.test(version)) object.backdated = true;
  return object;
}

export function pageOfListing(xml: string, headers: IncomingHttpHeaders): ListPage {
  requireDocument(xml, 'ListBucketResult');
  const decode = keyDecoder(xml);
  const objects = Array.from(xmlElementsOf(xml, 'Contents'), (entry) => {
    if (entry.includes('<Contents>')) throw new Error('an entry of the listing does not end');
    const [key = '', size, etag, modified, tier] = ['Key', 'Size', 'ETag', 'LastModified', 'StorageClass'].map((tag) =>
      textAt(entry, tag),
    );
    const object = describe(decode(key), size, etag, modified, tier || undefined);
    const restored = textAt(entry, 'IsRestoreInProgress') === 'false';
    if (isAmazon(headers) && ARCHIVES.includes(tier ?? '') && !restored) object.unreadable = 'offline';
    // Only the headers have the checksums, and tell whether the ETag is an MD5.
    object.hashesOnStat = true;
    return object;
  }).filter((object) => !isPlaceholder(object));
  const folders = Array.from(xmlElementsOf(xml, 'CommonPrefixes'), (entry) => decode(textAt(entry, 'Prefix') ?? ''));
  if (textAt(xml, 'IsTruncated') !== 'true') return { objects, folders };
  const token = textAt(xml, 'NextContinuationToken');
  if (!token) throw new Error('the listing goes on, and does not say where');
  return { objects, folders, token };
}

/** `undefined` for a folder's placeholder. */
export function objectFromHeaders(name: string, headers: IncomingHttpHeaders): ObjectInfo | undefined {
  const header = (key: string): string | undefined => headers[`x-amz-${key}`] as string | undefined;
  const object = describe(
    name,
    headers['content-length'],
    headers.etag,
    headers['last-modified'],
    header('storage-class'),
  );
  if (headers['content-encoding']) object.encoding = headers['content-encoding'];
  const archived = ARCHIVES.includes(object.tier ?? '') && !header('restore')?.includes('ongoing-request="false"');
  if (isAmazon(headers) && (archived || header('archive-status'))) object.unreadable = 'offline';

  // Under a key of KMS, or of the customer, an ETag looks like an MD5 and is none. Amazon's own encryption keeps it.
  const encryption = header('server-side-encryption') ?? header('server-side-encryption-customer-algorithm');
  const keepsMd5 = encryption === undefined || (header('server-side-encryption') === 'AES256' && isAmazon(headers));
  if (keepsMd5 && /^[0-9a-f]{32}$/i.test(object.version))
    object.md5 = Buffer.from(object.version, 'hex').toString('base64');
  for (const name of CHECKSUMS) {
    const value = header(`checksum-${name}`);
    // A composite checksum is one of the parts' checksums, and not of the bytes. It ends in the number of parts.
    if (value && !value.includes('-') && header('checksum-type') !== 'COMPOSITE') object[name] = value;
  }
  return isPlaceholder(object) ? undefined : object;
}
