// Objects and listings, as the JSON API describes them.
import type { ListPage, ObjectInfo } from '../store.js';

/** Numbers of 64 bits come as strings. */
interface Resource {
  name: string;
  size: string;
  generation: string;
  timeCreated: string;
  updated?: string;
  timeFinalized?: string;
  storageClass?: string;
  md5Hash?: string;
  crc32c?: string;
  contentEncoding?: string;
  customerEncryption?: object;
}

interface Listing {
  items?: Resource[];
  prefixes?: string[];
  nextPageToken?: string;
}

export const LISTED_FIELDS =
  'kind,nextPageToken,prefixes,items(name,size,generation,timeCreated,updated,timeFinalized,storageClass,md5Hash,crc32c,contentEncoding,customerEncryption)';

export const generationOf = ({ version }: ObjectInfo): string => version.split('+')[0];

/** An object of a zonal bucket shows as soon as it is opened, and grows within one generation until it is finalised. */
function appendable(object: ObjectInfo, { updated, timeFinalized }: Resource): ObjectInfo {
  const { md5, crc32c, ...rest } = object;
  const modified = Date.parse(timeFinalized ?? updated ?? '') || object.modified;
  const growing: ObjectInfo = { ...rest, type: 'append', version: `${object.version}+${object.size}`, modified };
  return timeFinalized ? { ...object, ...growing, sealed: true } : growing;
}

/** `undefined` for a folder placeholder. Throws for anything that is not an object's description. */
export function objectOf(body: unknown): ObjectInfo | undefined {
  const resource = body as Resource | undefined;
  if (typeof resource?.name !== 'string' || resource.generation === undefined) {
    throw new Error('the reply does not describe an object');
  }
  if (resource.name.endsWith('/')) return undefined;
  // Elsewhere than in zonal buckets, a generation's bytes never change. `updated` also moves with its metadata.
  const written = Date.parse(resource.timeCreated ?? resource.updated);
  const object: ObjectInfo = {
    name: resource.name,
    size: Number(resource.size ?? 0),
    version: String(resource.generation),
    modified: written,
    created: written,
    type: 'block',
  };
  if (resource.storageClass) object.tier = resource.storageClass;
  if (resource.md5Hash) object.md5 = resource.md5Hash;
  if (resource.crc32c) object.crc32c = resource.crc32c;
  if (resource.contentEncoding) object.encoding = resource.contentEncoding;
  if (resource.customerEncryption) object.unreadable = 'customer_key';
  return resource.storageClass === 'RAPID' ? appendable(object, resource) : object;
}

export function pageOfObjects(body: unknown): ListPage {
  if (typeof body !== 'object' || body === null) throw new Error('the reply is not a whole listing');
  const { items = [], prefixes = [], nextPageToken: token } = body as Listing;
  const page = { objects: items.flatMap((item) => objectOf(item) ?? []), folders: prefixes };
  return token ? { ...page, token } : page;
}
