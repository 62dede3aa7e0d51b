import { z } from 'zod';
import { gcsStore } from '../../stores/gcs/kind.js';
import { BUCKET_NAME } from '../../stores/gcs/settings.js';
import {
  type Notification,
  OTHER,
  maybe,
  objectName,
  statedSize,
  statedText,
  type EventEnvelope,
} from '../notification.js';

/** As a JSON number, a generation past 2^53 has been rounded. */
const generation = maybe(z.union([z.string().regex(/^\d{1,20}$/), z.int().transform(String)]));
const gcsObject = z.object({ bucket: z.string().regex(BUCKET_NAME), name: objectName, generation, size: statedSize });
const pushed = z.object({
  message: z.object({ attributes: maybe(z.record(z.string(), z.string())), data: statedText }),
});

function fromGcsObject(resource: unknown): Notification {
  const { data } = gcsObject.safeParse(resource);
  if (!data) return { kind: 'undecodable', reason: 'The notification does not name a bucket and an object.' };
  const { bucket: container, name, generation: version, size } = data;
  return name.endsWith('/')
    ? OTHER
    : { kind: 'object', store: gcsStore.type, object: { container, name, version, size } };
}

/** The payload is optional, and gives only the size. */
export function decodePubsub(attributes: Record<string, string | undefined>, payload: Buffer): Notification {
  const { eventType, bucketId: bucket, objectId: name, objectGeneration: generation } = attributes;
  if (!eventType) {
    const remedy = 'Only Cloud Storage should publish to this topic.';
    return { kind: 'undecodable', reason: `The Pub/Sub message has no "eventType" attribute. ${remedy}` };
  }
  if (eventType !== 'OBJECT_FINALIZE') return OTHER;
  return fromGcsObject({ bucket, name, generation, size: /"size":\s*"(\d+)"/.exec(payload.toString('latin1'))?.[1] });
}

function fromPush(body: unknown): Notification | undefined {
  const message = pushed.safeParse(body).data?.message;
  return message && decodePubsub(message.attributes ?? {}, Buffer.from(message.data ?? '', 'base64'));
}

/** Takes the CloudEvents of Cloud Storage and Pub/Sub, and the envelope of a Pub/Sub push, which has no type. */
export function decodeGoogleEvent(
  type: string | undefined,
  body: unknown,
  { data }: EventEnvelope,
): Notification | undefined {
  switch (type) {
    case undefined:
      return fromPush(body);
    case 'google.cloud.storage.object.v1.finalized':
      return fromGcsObject(data);
    case 'google.cloud.pubsub.topic.v1.messagePublished':
      return fromPush(data) ?? { kind: 'undecodable', reason: 'The event holds no Pub/Sub message.' };
    default:
      return undefined;
  }
}
