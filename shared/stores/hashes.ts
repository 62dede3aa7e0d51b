// The algorithms of the hashes that stores keep beside objects.
import { createHash } from 'node:crypto';
import type { IHasher } from 'hash-wasm';
import { isSavedMd5, ResumableMd5 } from '../base/md5/md5.js';

interface Algorithm {
  label: string;
  /** Node's own implementation, which is faster to start and to run, but whose state cannot be saved. */
  native?: string;
  portable(library: typeof import('hash-wasm')): Promise<IHasher>;
}

/** Strongest first. The polynomials are written least significant bit first. */
export const HASHES = {
  sha256: { label: 'SHA-256', native: 'sha256', portable: (library) => library.createSHA256() },
  sha1: { label: 'SHA-1', native: 'sha1', portable: (library) => library.createSHA1() },
  md5: { label: 'MD5', native: 'md5', portable: (library) => library.createMD5() },
  crc64nvme: { label: 'CRC64NVME', portable: (library) => library.createCRC64('9a6c9329ac4bc9b5') },
  crc32c: { label: 'CRC32C', portable: (library) => library.createCRC32(0x82f63b78) },
  crc32: { label: 'CRC32', portable: (library) => library.createCRC32(0xedb88320) },
} as const satisfies Record<string, Algorithm>;

export type HashName = keyof typeof HASHES;
export const HASH_NAMES = Object.keys(HASHES) as HashName[];

/** Hashes of all of an object's stored bytes, in base64, a CRC with its most significant byte first. */
export type Hashes = Partial<Record<HashName, string>>;

export const hashNamesOf = (hashes: Hashes): HashName[] => HASH_NAMES.filter((name) => hashes[name]);

/** Goes by every algorithm that both have, and names the strongest that decides. Gives nothing if they share none. */
export function compareHashes(a: Hashes, b: Hashes): { equal: boolean; by: HashName } | undefined {
  const shared = HASH_NAMES.filter((name) => a[name] && b[name]);
  const differing = shared.find((name) => a[name] !== b[name]);
  return shared.length === 0 ? undefined : { equal: differing === undefined, by: differing ?? shared[0] };
}

export interface Hasher {
  update(chunk: Uint8Array): void;
  /** Its state, from which another process can go on. Only a resumable hasher gives one. */
  save(): string | undefined;
  /** In base64. */
  digest(): string;
}

/** Rejects when `saved` comes from a build of the hash library whose state this one cannot load. */
export async function startHash(name: HashName, resumable = false, saved?: string): Promise<Hasher> {
  const algorithm: Algorithm = HASHES[name];
  if (algorithm.native && !resumable) {
    const hash = createHash(algorithm.native);
    return { update: (chunk) => hash.update(chunk), save: () => undefined, digest: () => hash.digest('base64') };
  }
  // An MD5 that an earlier release began is in the library's form, and ends there.
  if (name === 'md5' && (saved === undefined || isSavedMd5(saved))) return new ResumableMd5(saved);
  const hash = (await algorithm.portable(await import('hash-wasm'))).init();
  if (saved !== undefined) hash.load(Buffer.from(saved, 'base64'));
  return {
    update: (chunk) => hash.update(chunk),
    save: () => Buffer.from(hash.save()).toString('base64'),
    digest: () => Buffer.from(hash.digest('binary')).toString('base64'),
  };
}
