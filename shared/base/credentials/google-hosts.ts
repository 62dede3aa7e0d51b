import type { IdentityService } from './own-identity.js';

/**
 * A service's global, regional and Private Service Connect names. Not every host under googleapis.com will do: a
 * bucket has one, and its owner can read what is posted there.
 */
const hostsOf = (api: string, ...others: string[]): RegExp =>
  new RegExp(`^(${[`${api}(\\.mtls|\\.[a-z0-9-]+\\.rep|-[a-z0-9]+\\.p)?`, ...others].join('|')})\\.googleapis\\.com$`);

export const GOOGLE_TOKEN_SERVICE: IdentityService = { name: "Google's token service", hosts: hostsOf('sts') };

export const GOOGLE_IAM_CREDENTIALS: IdentityService = {
  name: "Google's IAM Credentials service",
  hosts: hostsOf('iamcredentials'),
};

export const CLOUD_STORAGE: IdentityService = {
  name: 'Cloud Storage',
  hosts: hostsOf('storage', 'www', 'private', 'restricted', '[a-z0-9-]+-storage'),
};

const GCS_ENDPOINT = 'https://storage.googleapis.com';

export function isGoogleHost(url: URL): boolean {
  return url.protocol === 'https:' && url.hostname.endsWith('.googleapis.com');
}

/** The `endpoint` setting, else `STORAGE_EMULATOR_HOST`, else Google's, without the API's path. */
export function gcsEndpoint(setting: string | undefined, emulator = process.env.STORAGE_EMULATOR_HOST): string {
  const given = setting ?? (emulator && (emulator.includes('://') ? emulator : `http://${emulator}`));
  return given ? given.replace(/(\/storage\/v1)?\/*$/, '') : GCS_ENDPOINT;
}
