import { z } from 'zod';
import { azureAddress } from '../../base/credentials/azure-address.js';
import { webUrl } from '../../base/urls.js';
import { azureBlobStore } from '../../stores/azure/kind.js';
import {
  type NamedObject,
  type Notification,
  OTHER,
  maybe,
  objectName,
  statedSize,
  statedText,
  type EventEnvelope,
} from '../notification.js';

const READABLE = /^Microsoft\.Storage\.Blob(Created|Renamed|TierChanged)$/;
/** These create an empty file; `FlushWithClose` and `SftpCommit` follow when it has been written. */
const UNFINISHED = ['CreateFile', 'SftpCreate'];
const blobData = z.object({
  api: statedText,
  url: statedText,
  sourceUrl: statedText,
  destinationUrl: statedText,
  eTag: maybe(z.string().max(100)),
  contentLength: statedSize,
});

function blobAt(url: URL | undefined): string[] {
  try {
    const [container, ...path] = url ? azureAddress(url).below.map(decodeURIComponent) : [];
    return [container, path.join('/')];
  } catch {
    return [];
  }
}

function fromBlobEvent({ subject = '', topic, source, data }: EventEnvelope): Notification {
  const blob = blobData.safeParse(data).data ?? {};
  if (UNFINISHED.includes(blob.api ?? '')) return OTHER;
  const url = webUrl(blob.destinationUrl ?? blob.url ?? '');
  // The subject has the name as it is, unless characters were lost from it. How a URL escapes it varies.
  const spelled = /^\/blobServices\/default\/containers\/([^/]+)\/blobs\/(.+)$/s.exec(subject)?.slice(1);
  const [container, name] = spelled && !(url && subject.includes('\uFFFD')) ? spelled : blobAt(url);
  if (!container || !objectName.safeParse(name).success) {
    return { kind: 'undecodable', reason: 'The event does not name a container and a blob.' };
  }
  const accounts = [/\/storageAccounts\/([^/]+)$/i.exec(topic ?? source ?? '')?.[1], url && azureAddress(url).account];
  const object: NamedObject = { container, name, version: blob.eTag?.replaceAll('"', ''), size: blob.contentLength };
  const [formerContainer, formerName] = blobAt(webUrl(blob.sourceUrl ?? ''));
  if (formerContainer === container && objectName.safeParse(formerName).success) object.renamedFrom = formerName;
  return name.endsWith('/')
    ? OTHER
    : {
        kind: 'object',
        store: azureBlobStore.type,
        object,
        accounts: accounts.flatMap((each) => each?.toLowerCase() ?? []),
      };
}

export function decodeAzureEvent(type: string | undefined, _: unknown, event: EventEnvelope): Notification | undefined {
  if (READABLE.test(type ?? '')) return fromBlobEvent(event);
  if (type !== 'Microsoft.EventGrid.SubscriptionValidationEvent') return undefined;
  const code = z.object({ validationCode: z.string() }).safeParse(event.data).data?.validationCode;
  return code ? { kind: 'handshake', code } : { kind: 'undecodable', reason: 'The handshake has no validation code.' };
}
