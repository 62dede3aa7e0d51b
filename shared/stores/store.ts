import type { Spool } from '../base/spool.js';
import type { Hashes } from './hashes.js';

/** One version of an object, with the hashes that its store keeps of it. Plain JSON. */
export interface ObjectInfo extends Hashes {
  /** The full name within its container, bucket or folder, with `/` between folders. */
  name: string;
  size: number;
  /** Opaque, without order, and spelled the same by `list` and `stat`: an ETag, a generation, a file's identity. */
  version: string;
  /** Milliseconds since the epoch. */
  modified: number;
  /** `modified` is when its upload began, and it may have appeared long after that. */
  backdated?: true;
  created?: number;
  type: 'block' | 'append' | 'page' | 'file';
  /** An appendable object that can grow no more. */
  sealed?: boolean;
  /** A copy to it is pending. Until that ends it counts as empty, and has a version that it will never have again. */
  copying?: true;
  /** The access tier or storage class. */
  tier?: string;
  /** Its `Content-Encoding`. Reads give the stored bytes regardless. */
  encoding?: string;
  /** Why it cannot be read, when the listing already shows that. */
  unreadable?: 'offline' | 'customer_key';
  /** Set by a listing that leaves out stored hashes which `stat` gives. */
  hashesOnStat?: true;
}

/** The longest that an upload is expected to take. What takes longer is found by a sweep. */
const LONGEST_UPLOAD_MS = 7 * 86_400_000;

/** Whether this version can have appeared at `time` or later. */
export const mayBeNewSince = ({ modified, backdated }: ObjectInfo, time: number): boolean =>
  modified + (backdated ? LONGEST_UPLOAD_MS : 0) >= time;

/** A file can be written to in place, and nothing says when its writer has finished. */
export const isLocalFile = ({ type }: Pick<ObjectInfo, 'type'>): boolean => type === 'file';

export const PAGE_SIZE = 5000;

export interface ListRequest {
  /** Names that the caller has no use for. A store that pays for each object's facts may leave those out. */
  unwanted?: (name: string) => boolean;
  /** A plain prefix of names, which need not end at a folder. */
  prefix: string;
  /** List one level only, and give the folders below it. */
  folders?: boolean;
  token?: string;
  /** At most this many entries; `PAGE_SIZE` by default. */
  limit?: number;
}

/**
 * Objects in name order, which stores disagree on beyond U+FFFF, and Data Lake accounts on `/`: only current versions,
 * and no folder placeholders. A page can be empty and still continue.
 */
export interface ListPage {
  objects: ObjectInfo[];
  /** Full prefixes that end in `/`. */
  folders: string[];
  /** How many entries were passed over because they are no objects: a folder's links and hidden files. */
  ignored?: number;
  token?: string;
}

/** What `publish` needs, as small plain JSON with no secret in it. */
export interface StagedObject {
  name: string;
  handle: string;
}

/**
 * A container, bucket or folder. Every method may be called concurrently, retries passing faults itself for some
 * seconds, and then rejects with a `StoreError`.
 */
export interface ObjectStore {
  /** The same for the same container however it is reached, and free of credentials. The ledger keys on it. */
  readonly identity: string;
  /** Where a name lies, for people: a URL without credentials, or a path. */
  locate(name: string): string;
  /** The resource attributes that name an object's origin. */
  attributes(name: string): Record<string, string>;

  list(request: ListRequest): Promise<ListPage>;
  /**
   * For a store in which a listing can be refused in part: the same store, whose listings pass over such a folder or
   * name and tell `report` of it. What `report` throws fails the listing.
   */
  passingOver?(report: (name: string, fault: Error) => void): ObjectStore;
  /** The current version. `undefined` only when the store itself says that this object does not exist. */
  stat(name: string): Promise<ObjectInfo | undefined>;
  /** For a store whose listings ignore entries: why this name is one of them, as a sentence, if it is. */
  whyIgnored?(name: string): Promise<string | undefined>;
  /**
   * The stored bytes of exactly this version, never past `object.size`; once the store no longer has that version it
   * fails with `changed` or `missing`, and `stat` tells which is so. An append blob or a file that has only grown since
   * still reads. A broken download is resumed, also after the consumer has paused for minutes. A chunk is valid until
   * the next one is asked for.
   */
  read(object: ObjectInfo, offset: number, length?: number): AsyncIterable<Uint8Array>;
  /**
   * Where listings leave hashes to `stat`: what `stat` and `read` give of a small object, for the price of one request.
   * It fails as `read` does.
   */
  readWithHashes?(object: ObjectInfo): Promise<{ object: ObjectInfo; bytes: Buffer }>;

  /** Uploads an object where no reader can see it. The name is never used twice. `chunks` are free once it resolves. */
  stage(name: string, chunks: readonly Uint8Array[], contentType: string, spool: Spool): Promise<StagedObject>;
  /** As `stage`, for a store that can do it more cheaply if a power cut may lose or damage the object. */
  stageExpendable?(name: string, bytes: Uint8Array): Promise<StagedObject>;
  /** For a store whose staging others can delete: whether it is still there. */
  isStaged?(staged: StagedObject): Promise<boolean>;
  /**
   * Makes a staged object appear whole, consuming its staging and overwriting nothing. Safe to repeat and to race.
   * `lost` means that neither the staging nor the object exists.
   */
  publish(staged: StagedObject, spool: Spool): Promise<'published' | 'lost'>;
  /**
   * Deletes the staging, and never a published object, of every name that starts with `prefix`. Staging that the store
   * cannot list is left to expire.
   */
  discard(prefix: string): Promise<void>;
  /** Tries the credentials, with no more rights than that use needs and leaving nothing visible behind. */
  check(use: 'read' | 'write', prefix: string): Promise<void>;
  /** Deletes an object that `doctor` has published, if it exists. It refuses any name outside `PROBE_FOLDER`. */
  removeProbe(name: string): Promise<void>;
  /** The service's own time, as it tells it with a listing of `prefix`. */
  time?(prefix: string): Promise<number>;
}

/** A storage account, a project's bucket or a folder, as a scan sees it. */
export interface StoreAccount {
  /** A short name for people, such as the storage account's. */
  readonly name: string;
  readonly endpoint: string;
  /** The container that the settings name or, with none, a page of all. A folder has one, named `''`. */
  containers(token?: string): Promise<{ names: string[]; token?: string }>;
  store(container: string): ObjectStore;
}
