// The stored form of a sealed value:
//
//   "BSE" | version (1) | data key id (8) | salt (16) | nonce (12) | AES-256-GCM ciphertext | tag (16)
//
// Each envelope has a key of its own, derived from the data key and the salt, so GCM's limit on the number of
// messages under one key never applies to a data key. The header is authenticated along with the caller's context.
import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { freeBuffer } from '../base/buffers.js';
import { BlobsieveError } from '../base/errors.js';
import { requireVersion } from '../ops/documents.js';

export const KEY_BYTES = 32;
export const KEY_ID_BYTES = 8;

const MAGIC = Buffer.from('BSE');
const VERSION = 1;
const KEY_ID_AT = MAGIC.length + 1;
const SALT_AT = KEY_ID_AT + KEY_ID_BYTES;
const NONCE_AT = SALT_AT + 16;
const HEADER_BYTES = NONCE_AT + 12;
const TAG_BYTES = 16;

/** Associated data from parts that cannot run into each other. */
export const contextOf = (...parts: (string | number)[]): Buffer => Buffer.from(JSON.stringify(parts));

export function deriveKey(secret: Uint8Array | string, salt: Uint8Array, purpose: string): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, `blobsieve ${purpose}`, KEY_BYTES));
}

const envelopeKey = (key: Buffer, header: Uint8Array): Buffer =>
  deriveKey(key, header.subarray(SALT_AT, NONCE_AT), 'envelope');

export function sealEnvelope(keyId: string, key: Buffer, context: Buffer, plain: Uint8Array): Buffer {
  const header = Buffer.concat([
    MAGIC,
    Buffer.of(VERSION),
    Buffer.from(keyId, 'hex'),
    randomBytes(HEADER_BYTES - SALT_AT),
  ]);
  const cipher = createCipheriv('aes-256-gcm', envelopeKey(key, header), header.subarray(NONCE_AT));
  cipher.setAAD(Buffer.concat([header, context]));
  const encrypted = cipher.update(plain);
  const envelope = Buffer.concat([header, encrypted, cipher.final(), cipher.getAuthTag()]);
  freeBuffer(encrypted);
  return envelope;
}

/** Which key an envelope says that it was sealed under. Nothing is authenticated yet. `what` names it in errors. */
export function keyIdOf(envelope: Uint8Array, what: string): string {
  if (envelope.length < HEADER_BYTES + TAG_BYTES || !MAGIC.equals(envelope.subarray(0, MAGIC.length))) {
    throw new BlobsieveError('data', `${what} is cut short or is not an envelope. Store it again, or restore it.`);
  }
  requireVersion(envelope[MAGIC.length], VERSION, what);
  return Buffer.from(envelope.subarray(KEY_ID_AT, SALT_AT)).toString('hex');
}

export function openEnvelope(key: Buffer, context: Buffer, envelope: Uint8Array, what: string): Buffer {
  keyIdOf(envelope, what);
  const header = envelope.subarray(0, HEADER_BYTES);
  const decipher = createDecipheriv('aes-256-gcm', envelopeKey(key, header), header.subarray(NONCE_AT), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(Buffer.concat([header, context]));
  decipher.setAuthTag(envelope.subarray(-TAG_BYTES));
  const plain = decipher.update(envelope.subarray(HEADER_BYTES, -TAG_BYTES));
  try {
    // GCM holds nothing back, so this only checks the tag.
    decipher.final();
  } catch {
    throw new BlobsieveError(
      'data',
      `${what} does not open: it was altered, or copied from another place. Store it again, or restore it.`,
    );
  }
  return plain;
}
