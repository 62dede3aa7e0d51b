// The way to Cloud KMS: the client, its credentials, and what its failures mean.
import type { KeyManagementServiceClient } from '@google-cloud/kms';
import { backOff, type Clock } from '../base/clock.js';
import { refuseUnresolved } from '../base/credentials/app-settings.js';
import { parseGoogleCredentials } from '../base/credentials/google-file.js';
import { isSignInMistake } from '../base/credentials/google.js';
import type { Env } from '../base/env.js';
import { BlobsieveError, messageOf } from '../base/errors.js';
import { rememberSecret } from '../base/redact.js';
import { isLoopback } from '../base/urls.js';
import { ENCRYPTION_ENV, type GoogleKmsSettings } from './settings.js';

export const GRPC = {
  invalidArgument: 3,
  notFound: 5,
  alreadyExists: 6,
  permissionDenied: 7,
  failedPrecondition: 9,
  unauthenticated: 16,
} as const;

const NAMES = ENCRYPTION_ENV.googleKMS;
const TRIES = 3;

const REMEDIES: Record<number, string> = {
  [GRPC.invalidArgument]:
    "If it could not decrypt, the project's key record was altered or copied: restore it from a backup. Otherwise check the googleKMS settings.",
  [GRPC.notFound]: `Check ${NAMES.projectID} and ${NAMES.location}.`,
  [GRPC.alreadyExists]: 'Try again.',
  [GRPC.permissionDenied]:
    "Check that the Cloud KMS API is enabled, and that the app's service account has roles/cloudkms.cryptoKeyEncrypterDecrypter and may manage keys (roles/cloudkms.admin does not include the first).",
  [GRPC.failedPrecondition]:
    'If a key version is disabled or scheduled for destruction, restore and enable it: stored data may need it.',
  [GRPC.unauthenticated]: `Check ${NAMES.credentialsJson}, or the Application Default Credentials.`,
};

/** The client's own policy would retry for ten minutes, while requests and queue messages wait on it. */
const callOptions = () => ({ timeout: 15_000, retry: null });

type ClientOptions = ConstructorParameters<typeof KeyManagementServiceClient>[0];
type Call<T> = (client: KeyManagementServiceClient, options: ReturnType<typeof callOptions>) => Promise<T>;

const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;

/** Whether a `KmsConnection` call failed with this gRPC status. */
export const failedWithStatus = (error: unknown, code: number): boolean => codeOf((error as Error).cause) === code;

function remedyFor(error: unknown): string | undefined {
  const code = codeOf(error);
  const message = messageOf(error);
  if (code === GRPC.invalidArgument && /checksum|crc32c/i.test(message)) return undefined;
  // A refused token exchange reaches us as UNKNOWN.
  if (isSignInMistake(message)) return REMEDIES[GRPC.unauthenticated];
  return typeof code === 'number' ? REMEDIES[code] : undefined;
}

function credentialsOf(text: string, env: Env): object {
  refuseUnresolved(text, NAMES.credentialsJson);
  rememberSecret(text);
  // This file is the operator's own, so it may name any source and audience.
  return parseGoogleCredentials(text, `Correct ${NAMES.credentialsJson}.`, { env, deployed: false });
}

async function clientOptions({ endpoint, credentialsJson }: GoogleKmsSettings, env: Env): Promise<ClientOptions> {
  const url = endpoint && new URL(endpoint.includes('://') ? endpoint : `grpc://${endpoint}`);
  const address = url ? { apiEndpoint: url.hostname, port: Number(url.port) || 443 } : {};
  if (!url || url.protocol === 'https:' || !isLoopback(url.hostname)) {
    return { ...address, credentials: credentialsJson ? credentialsOf(credentialsJson, env) : undefined };
  }
  const { credentials } = await import('@grpc/grpc-js');
  // Without a stated universe, the client would look for credentials in order to learn it.
  return { ...address, sslCreds: credentials.createInsecure(), clientOptions: { universeDomain: 'googleapis.com' } };
}

async function connect(settings: GoogleKmsSettings, env: Env): Promise<KeyManagementServiceClient> {
  const options = await clientOptions(settings, env);
  const { KeyManagementServiceClient } = await import('@google-cloud/kms');
  try {
    const client = new KeyManagementServiceClient(options);
    // With GOOGLE_SDK_NODE_LOGGING set, the client prints each request and reply, and so each data key.
    Object.assign(client, { _log: { info() {} } });
    // The constructor starts a second stub, whose failure nobody would handle.
    await Promise.all([client.initialize(), client.operationsClient.operationsStub]);
    return client;
  } catch (error) {
    throw new BlobsieveError(
      'blocked',
      `There are no usable credentials for Cloud KMS: ${messageOf(error)} ${REMEDIES[GRPC.unauthenticated]}`,
    );
  }
}

export class KmsConnection {
  readonly #settings: GoogleKmsSettings;
  readonly #env: Env;
  readonly #clock: Clock;
  #client: Promise<KeyManagementServiceClient> | undefined;

  constructor(settings: GoogleKmsSettings, env: Env, clock: Clock) {
    this.#env = env;
    this.#settings = settings;
    this.#clock = clock;
  }

  /** Tries a few times, then rejects with `outage`; a refusal is `blocked` at once. `what` follows "could not". */
  async call<T>(what: string, call: Call<T>): Promise<T> {
    const client = await (this.#client ??= connect(this.#settings, this.#env).catch((error: unknown) => {
      this.#client = undefined;
      throw error;
    }));
    for (let tries = 1; ; tries++) {
      try {
        return await call(client, callOptions());
      } catch (error) {
        const failure = `Cloud KMS could not ${what}: ${messageOf(error)
          .split('\n')[0]
          .replace(/\.?\s*$/, '.')}`;
        const remedy = remedyFor(error);
        if (remedy) throw new BlobsieveError('blocked', `${failure} ${remedy}`, { cause: error });
        if (tries === TRIES) {
          const message = `${failure} Work that needs the key waits until Cloud KMS answers; nothing is lost.`;
          throw new BlobsieveError('outage', message, { cause: error });
        }
      }
      await this.#clock.sleep(backOff(tries, 200, 1000));
    }
  }
}
