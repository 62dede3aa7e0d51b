// Reads List Blobs and List Containers replies in one pass. A general XML parser takes longer over a page than the
// service does. Elements count by their depth, because users' metadata keys are elements too and can have any name.
import { unescapeXml } from '../../base/xml.js';
import type { ListPage, ObjectInfo } from '../store.js';

/** A `Blob`, `BlobPrefix` or `Container` element. */
export interface Entry {
  element: string;
  name: string;
  properties: Map<string, string>;
  /** Its metadata marks it as a folder. */
  folder: boolean;
}

const [SLASH, QUESTION_MARK] = [0x2f, 0x3f];

/** Gives each entry to `visit`, and returns the continuation token. Throws unless the document is whole. */
export function scanListing(xml: string, visit: (entry: Entry) => void): string | undefined {
  const open: string[] = [];
  let entry: Entry | undefined;
  let token: string | undefined;
  let textStart = 0;
  for (let at = xml.indexOf('<'); at >= 0; at = xml.indexOf('<', textStart)) {
    const close = xml.indexOf('>', at);
    if (close < 0) break;
    const first = xml.charCodeAt(at + 1);
    if (first === SLASH) {
      const tag = open.pop() ?? '';
      const depth = open.length;
      if (depth === 0) {
        if (tag.startsWith('EnumerationResults')) return token;
        break;
      } else if (depth === 1) {
        if (tag === 'NextMarker') token = unescapeXml(xml.slice(textStart, at)) || undefined;
      } else if (depth === 2) {
        if (entry) visit(entry);
      } else if (entry && depth === 3 && (tag === 'Name' || tag.startsWith('Name '))) {
        const name = unescapeXml(xml.slice(textStart, at));
        entry.name = /Encoded=.true/i.test(tag) ? decodeURIComponent(name) : name;
      } else if (entry && depth === 4) {
        if (open[3] === 'Properties') entry.properties.set(tag, unescapeXml(xml.slice(textStart, at)));
        else if (tag.toLowerCase() === 'hdi_isfolder') entry.folder = /^true$/i.test(xml.slice(textStart, at));
      }
    } else if (first !== QUESTION_MARK && xml.charCodeAt(close - 1) !== SLASH) {
      const tag = xml.slice(at + 1, close);
      if (open.push(tag) === 3) entry = { element: tag, name: '', properties: new Map(), folder: false };
    }
    textStart = close + 1;
  }
  throw new Error('the reply is not a whole listing');
}

/** Where each fact about a blob is found: in a listing's properties, and in the headers of a reply. */
const FACTS = {
  size: ['Content-Length', 'content-length'],
  etag: ['Etag', 'etag'],
  modified: ['Last-Modified', 'last-modified'],
  created: ['Creation-Time', 'x-ms-creation-time'],
  type: ['BlobType', 'x-ms-blob-type'],
  sealed: ['Sealed', 'x-ms-blob-sealed'],
  tier: ['AccessTier', 'x-ms-access-tier'],
  md5: ['Content-MD5', 'content-md5'],
  encoding: ['Content-Encoding', 'content-encoding'],
  customerKey: ['CustomerProvidedKeySha256', 'x-ms-encryption-key-sha256'],
  copy: ['CopyStatus', 'x-ms-copy-status'],
  resource: ['ResourceType', 'x-ms-resource-type'],
} as const;

/** `undefined` for a folder placeholder. */
function blobOf(
  name: string,
  folder: boolean,
  fact: (key: keyof typeof FACTS) => string | undefined,
): ObjectInfo | undefined {
  const size = Number(fact('size'));
  if (name.endsWith('/') || (size === 0 && (folder || fact('resource') === 'directory'))) return undefined;
  const [type, created, tier, md5] = [fact('type'), fact('created'), fact('tier'), fact('md5')];
  const object: ObjectInfo = {
    name,
    size,
    version: (fact('etag') ?? '').replaceAll('"', ''),
    modified: Date.parse(fact('modified') ?? ''),
    type: type === 'AppendBlob' ? 'append' : type === 'PageBlob' ? 'page' : 'block',
  };
  // A page or append blob has its full length from the start of a copy, and zeros where the bytes have yet to arrive.
  if (fact('copy') === 'pending')
    Object.assign(object, { size: 0, version: `${object.version}+copying`, copying: true });
  if (created) object.created = Date.parse(created);
  if (fact('sealed') === 'true') object.sealed = true;
  if (tier) object.tier = tier;
  if (md5 && !object.copying) object.md5 = md5;
  if (fact('encoding')) object.encoding = fact('encoding');
  if (tier === 'Archive') object.unreadable = 'offline';
  else if (fact('customerKey')) object.unreadable = 'customer_key';
  return object;
}

export function blobFromHeaders(name: string, headers: NodeJS.Dict<string | string[]>): ObjectInfo | undefined {
  if (!headers.etag) throw new Error('the reply does not describe a blob');
  const folder = /^true$/i.test(String(headers['x-ms-meta-hdi_isfolder']));
  return blobOf(name, folder, (key) => headers[FACTS[key][1]] as string | undefined);
}

export function pageOfBlobs(xml: string): ListPage {
  const page: ListPage = { objects: [], folders: [] };
  const token = scanListing(xml, ({ element, name, properties, folder }) => {
    if (element === 'BlobPrefix') page.folders.push(name);
    const object = element === 'Blob' && blobOf(name, folder, (key) => properties.get(FACTS[key][0]));
    if (object) page.objects.push(object);
  });
  return token ? { ...page, token } : page;
}
