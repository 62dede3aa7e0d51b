// Key-encryption keys in Google Cloud KMS: a key ring for the organization, and in it a key for each project and
// protection level, since the level of a key can never change.
import type { protos } from '@google-cloud/kms';
import { createCRC32 } from 'hash-wasm';
import type { Clock } from '../base/clock.js';
import type { Env } from '../base/env.js';
import { BlobsieveError } from '../base/errors.js';
import { digest } from '../ops/keys.js';
import { failedWithStatus, GRPC, KmsConnection } from './kms-connection.js';
import type { Kek, KeyProvider, Wrapped } from './provider.js';
import { ENCRYPTION_ENV, type GoogleKmsSettings } from './settings.js';

type CryptoKey = protos.google.cloud.kms.v1.ICryptoKey;
type Checksum = protos.google.protobuf.IInt64Value;

const NAMES = ENCRYPTION_ENV.googleKMS;
const CASTAGNOLI = 0x82f63b78;
const LEVELS = { software: 'SOFTWARE', hsm: 'HSM' } as const;
const KEY_NAME = /^projects\/([^/]+)\/locations\/[\w-]+\/keyRings\/([\w-]+)\/cryptoKeys\/[\w-]+$/;

/** Our names allow dots and are longer than Cloud KMS's. A digest keeps those that have to be changed apart. */
function resourceId(name: string): string {
  return /^[\w-]{1,63}$/.test(name) ? name : `${name.replaceAll('.', '_').slice(0, 46)}-${digest(name, 16)}`;
}

const versionOf = (name?: string | null): number => Number(name?.split('/cryptoKeyVersions/')[1] ?? 0);

async function checksumOf(bytes: Uint8Array): Promise<{ value: number }> {
  return { value: parseInt((await createCRC32(CASTAGNOLI)).init().update(bytes).digest(), 16) };
}

async function verified(bytes: Uint8Array | string | null | undefined, checksum?: Checksum | null): Promise<Buffer> {
  if (bytes instanceof Uint8Array && Number(checksum?.value) === (await checksumOf(bytes)).value) {
    return Buffer.from(bytes);
  }
  throw new Error('its reply did not match its CRC32C checksum');
}

export class KmsProvider implements KeyProvider {
  readonly #settings: GoogleKmsSettings;
  readonly #clock: Clock;
  readonly #kms: KmsConnection;
  readonly #location: string;
  readonly #ringId: string;

  constructor(organization: string, settings: GoogleKmsSettings, env: Env, clock: Clock) {
    this.#settings = settings;
    this.#clock = clock;
    this.#kms = new KmsConnection(settings, env, clock);
    this.#location = `projects/${settings.projectID}/locations/${settings.location}`;
    this.#ringId = resourceId(`blobsieve-${organization}`);
  }

  /** Key names come from ops storage. Whoever can write there must not be able to name a key of their own. */
  check(project: string, { name }: Kek): Promise<void> {
    const [, owner, ring] = KEY_NAME.exec(name) ?? [];
    const { projectID, previousProjectID } = this.#settings;
    if (ring === this.#ringId && (owner === projectID || owner === previousProjectID)) return Promise.resolve();
    return Promise.reject(
      new BlobsieveError(
        'blocked',
        `Project ${project} was sealed under ${name}, which is not in the key ring ${this.#ringId} of the Google Cloud project ${projectID}. Nothing was changed. Correct ${NAMES.projectID}; to move the keys, set ${NAMES.previousProjectID} and run "blobsieve keys rotate".`,
      ),
    );
  }

  nameFor(project: string): Promise<string> {
    return Promise.resolve(`${this.#ring()}/cryptoKeys/${this.#keyId(project)}`);
  }

  async provide(project: string): Promise<Kek> {
    const name = await this.nameFor(project);
    const key = await this.#get(name).catch(async (error: unknown) => {
      if (!failedWithStatus(error, GRPC.notFound)) throw error;
      await this.#create(project);
      return this.#get(name);
    });
    const { protectionLevel: protection } = this.#settings;
    if (key.purpose !== 'ENCRYPT_DECRYPT' || key.primary?.protectionLevel !== LEVELS[protection]) {
      throw new BlobsieveError(
        'blocked',
        `${name} exists, and is not a symmetric ${protection} key with a primary version. A key cannot be changed into one: use another ${NAMES.location} or Google Cloud project.`,
      );
    }
    const schedule = this.#schedule();
    if (Number(key.rotationPeriod?.seconds) !== schedule.rotationPeriod.seconds) {
      const updateMask = { paths: ['rotation_period', 'next_rotation_time'] };
      await this.#kms.call(`set the rotation period of ${name}`, (client, options) =>
        client.updateCryptoKey({ cryptoKey: { name, ...schedule }, updateMask }, options),
      );
    }
    return { provider: 'google_kms', name, protection, version: versionOf(key.primary.name) };
  }

  async newest(project: string, kek: Kek): Promise<Kek> {
    await this.check(project, kek);
    // A change of primary takes a while to show everywhere, so an older answer is not a reason to go back.
    return { ...kek, version: Math.max(kek.version, versionOf((await this.#get(kek.name)).primary?.name)) };
  }

  async rotate(project: string, kek: Kek): Promise<Kek> {
    const newest = await this.newest(project, kek);
    if (newest.version > kek.version) return newest;
    const [made] = await this.#kms.call(`add a version to ${kek.name}`, (client, options) =>
      client.createCryptoKeyVersion({ parent: kek.name, cryptoKeyVersion: {} }, options),
    );
    const version = versionOf(made.name);
    await this.#kms.call(`make version ${version} of ${kek.name} the primary`, (client, options) =>
      client.updateCryptoKeyPrimaryVersion({ name: kek.name, cryptoKeyVersionId: String(version) }, options),
    );
    return { ...kek, version };
  }

  async wrap(project: string, kek: Kek, context: Buffer, key: Buffer): Promise<Wrapped> {
    await this.check(project, kek);
    const request = {
      name: `${kek.name}/cryptoKeyVersions/${kek.version}`,
      plaintext: key,
      plaintextCrc32c: await checksumOf(key),
      additionalAuthenticatedData: context,
      additionalAuthenticatedDataCrc32c: await checksumOf(context),
    };
    return this.#kms.call(`wrap a data key of project ${project}`, async (client, options) => {
      const [reply] = await client.encrypt(request, options);
      if (!reply.verifiedPlaintextCrc32c || !reply.verifiedAdditionalAuthenticatedDataCrc32c) {
        throw new Error('it did not receive the CRC32C checksums of the request');
      }
      if (reply.name !== request.name) throw new Error(`it used ${reply.name} in place of ${request.name}`);
      return { kek, ciphertext: (await verified(reply.ciphertext, reply.ciphertextCrc32c)).toString('base64') };
    });
  }

  async unwrap(project: string, wrapped: Wrapped, context: Buffer): Promise<Buffer> {
    await this.check(project, wrapped.kek);
    const ciphertext = Buffer.from(wrapped.ciphertext, 'base64');
    const request = {
      name: wrapped.kek.name,
      ciphertext,
      ciphertextCrc32c: await checksumOf(ciphertext),
      additionalAuthenticatedData: context,
      additionalAuthenticatedDataCrc32c: await checksumOf(context),
    };
    return this.#kms.call(`unwrap a data key of project ${project}`, async (client, options) => {
      const [reply] = await client.decrypt(request, options);
      return verified(reply.plaintext, reply.plaintextCrc32c);
    });
  }

  #ring(): string {
    return `${this.#location}/keyRings/${this.#ringId}`;
  }

  #keyId(project: string): string {
    return resourceId(`${project}-${this.#settings.protectionLevel}`);
  }

  #schedule(): { rotationPeriod: { seconds: number }; nextRotationTime: { seconds: number } } {
    const seconds = Math.round(this.#settings.keyRotationPeriod / 1000);
    return {
      rotationPeriod: { seconds },
      nextRotationTime: { seconds: Math.ceil(this.#clock.now() / 1000) + seconds },
    };
  }

  async #get(name: string): Promise<CryptoKey> {
    return (await this.#kms.call(`read ${name}`, (client, options) => client.getCryptoKey({ name }, options)))[0];
  }

  /** The ring comes second, so that an app whose ring was made for it needs no right to make rings. */
  async #create(project: string): Promise<void> {
    const unlessRaced = (error: unknown): void => {
      if (!failedWithStatus(error, GRPC.alreadyExists)) throw error;
    };
    const cryptoKey: CryptoKey = {
      purpose: 'ENCRYPT_DECRYPT',
      versionTemplate: {
        algorithm: 'GOOGLE_SYMMETRIC_ENCRYPTION',
        protectionLevel: LEVELS[this.#settings.protectionLevel],
      },
      ...this.#schedule(),
    };
    const createKey = () =>
      this.#kms
        .call(`make a key for project ${project} in ${this.#ring()}`, (client, options) =>
          client.createCryptoKey({ parent: this.#ring(), cryptoKeyId: this.#keyId(project), cryptoKey }, options),
        )
        .catch(unlessRaced);
    try {
      await createKey();
    } catch (error) {
      if (!failedWithStatus(error, GRPC.notFound)) throw error;
      await this.#kms
        .call(`make the key ring ${this.#ring()}`, (client, options) =>
          client.createKeyRing({ parent: this.#location, keyRingId: this.#ringId, keyRing: {} }, options),
        )
        .catch(unlessRaced);
      await createKey();
    }
  }
}
