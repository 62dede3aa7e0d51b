// Every preset. The schema, `presets list`, and the tests that all presets must pass derive from this list.
import { awsAlb } from './aws-alb.js';
import { awsCloudfront } from './aws-cloudfront.js';
import { awsCloudtrail } from './aws-cloudtrail.js';
import { awsS3Access } from './aws-s3-access.js';
import { awsVpcFlow } from './aws-vpc-flow.js';
import { azureActivity } from './azure-activity.js';
import { azureNsgFlow } from './azure-nsg-flow.js';
import { azureResource } from './azure-resource.js';
import { azureStorageAnalytics } from './azure-storage-analytics.js';
import { azureVnetFlow } from './azure-vnet-flow.js';
import { cloudflareLogpush } from './cloudflare-logpush.js';
import { defenderXdr } from './defender-xdr.js';
import { entraSignin } from './entra-signin.js';
import { eventHubsCapture } from './event-hubs-capture.js';
import { gcpLogging } from './gcp-logging.js';
import type { Preset } from './preset.js';

/** Data that has the signs of several is taken for the first of them. */
export const PRESETS = [
  eventHubsCapture,
  azureVnetFlow,
  azureNsgFlow,
  entraSignin,
  defenderXdr,
  azureActivity,
  azureResource,
  azureStorageAnalytics,
  gcpLogging,
  awsCloudtrail,
  awsVpcFlow,
  awsAlb,
  awsS3Access,
  awsCloudfront,
  cloudflareLogpush,
] as const;

export const PRESET_NAMES = PRESETS.map(({ name }) => name).sort();

export const findPreset = (name: unknown): Preset | undefined => PRESETS.find((each) => each.name === name);

/** `json` is a record that was read with no settings. */
export const presetLike = (json: string): Preset | undefined =>
  PRESETS.find(({ signs }) => signs.every((sign) => sign.test(json)));
