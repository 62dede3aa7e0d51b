// What a notification says. It is believed in one thing only, an object's name; URLs in it are read, never fetched.
import { z } from 'zod';

export interface NamedObject {
  /** The container or bucket. */
  container: string;
  name: string;
  version?: string;
  size?: number;
  /** Its name before it was renamed, within the same container. */
  renamedFrom?: string;
}

export type Notification =
  /** `accounts` are the names that the event gives for its account. A store whose containers are global gives none. */
  | { kind: 'object'; store: string; object: NamedObject; accounts?: string[] }
  /** Event Grid asks whether its events are wanted here. */
  | { kind: 'handshake'; code: string }
  /** An event that brings nothing to read. */
  | { kind: 'other' }
  /** `foreign` says that it is no kind of event at all. */
  | { kind: 'undecodable'; reason: string; foreign?: boolean };

export const OTHER: Notification = { kind: 'other' };

/** A field that is not as it should be counts as absent. */
export const maybe = <T>(schema: z.ZodType<T>): z.ZodCatch<z.ZodOptional<z.ZodType<T>>> =>
  schema.optional().catch(undefined);
export const statedText = maybe(z.string());
export const statedSize = maybe(
  z.union([
    z.int().min(0),
    z
      .string()
      .regex(/^\d{1,15}$/)
      .transform(Number),
  ]),
);
/** Half a surrogate pair cannot be put in a URL. */
export const objectName = z
  .string()
  .min(1)
  .max(2048)
  .regex(/^\P{Cs}*$/u);

/** The fields around the data of an event, in the Event Grid schema and in that of CloudEvents. */
export const envelope = z.object({
  type: statedText,
  eventType: statedText,
  subject: statedText,
  topic: statedText,
  source: statedText,
  data: z.unknown().optional(),
});

export type EventEnvelope = z.output<typeof envelope>;
