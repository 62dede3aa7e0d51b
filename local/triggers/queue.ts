// The queue trigger: receives, keeps a message hidden while its function runs, and retries or poisons it.
import type { DequeuedMessageItem, QueueClient, QueueServiceClient } from '@azure/storage-queue';
import { messageOf } from '../../shared/base/errors.js';
import { creatingOnDemand, opsFailure, statusOf } from '../../shared/ops/faults.js';
import type { QueueTriggerSettings } from '../settings.js';
import { Alarm } from '../waiting.js';
import { asJson, type FunctionMetadata, type TypedData } from '../workers/protocol.js';
import type { TriggerListener, TriggerSurroundings } from './trigger.js';

export interface QueueOptions extends TriggerSurroundings {
  target: FunctionMetadata;
  service: QueueServiceClient;
  name: string;
  settings: QueueTriggerSettings;
  onEnqueued(queue: string, delayMs: number): void;
}

/** Azure hides a message for ten minutes. This is short, so that the messages of a killed host come back soon. */
const HIDDEN_SECONDS = 15;
const RENEW_MS = 5000;
const FIRST_POLL_MS = 400;
/** A host hears at once of what it poisons itself. */
const POISON_POLL_MS = 30_000;
const MOST_RECEIVED = 32;
const POISON = '-poison';

/** Gives nothing for text that is not the base64 that it should be. */
function decode(text: string, base64: boolean): TypedData | undefined {
  if (!base64) return { string: text };
  const compact = text.replace(/\s/g, '');
  if (compact.length % 4 !== 0 || !/^[A-Za-z0-9+/]*={0,2}$/.test(compact)) return undefined;
  const bytes = Buffer.from(compact, 'base64');
  const string = bytes.toString();
  return Buffer.from(string).equals(bytes) ? { string } : { bytes };
}

export class QueueListener implements TriggerListener {
  readonly #options: QueueOptions;
  readonly #queue: QueueClient;
  readonly #inHand = new Set<Promise<void>>();
  readonly #alarm = new Alarm();
  readonly #polling: Promise<void>;
  /** When messages that are known to be on the queue become visible. */
  #due: number[] = [0];
  #stopped = false;

  constructor(options: QueueOptions) {
    this.#options = options;
    this.#queue = options.service.getQueueClient(options.name);
    this.#polling = this.#poll();
  }

  /** Says that a message will be visible in `delayMs`. */
  expect(delayMs: number): void {
    // Rounded up, so that a burst of delayed messages is remembered as a few times.
    const at = delayMs > 0 ? Math.ceil((Date.now() + delayMs + 20) / 100) * 100 : 0;
    if (!this.#due.includes(at)) this.#due.push(at);
    this.#alarm.ring();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.ring();
    await this.#polling;
    await Promise.all(this.#inHand);
  }

  async #poll(): Promise<void> {
    const { settings, pool, name } = this.#options;
    const [first, most] = name.endsWith(POISON)
      ? [POISON_POLL_MS, POISON_POLL_MS]
      : [Math.min(FIRST_POLL_MS, settings.maxPollingMs), settings.maxPollingMs];
    let idleMs = first;
    let pollAt = 0;
    while (!this.#stopped) {
      const room = Math.min(MOST_RECEIVED, settings.atOnce * pool.size - this.#inHand.size);
      const now = Date.now();
      const waitMs = room > 0 ? Math.min(pollAt, ...this.#due) - now : Infinity;
      if (waitMs > 0) {
        await this.#alarm.sleep(waitMs);
        continue;
      }
      this.#due = this.#due.filter((at) => at > now);
      const messages = await this.#receive(room);
      idleMs = messages.length > 0 ? first : Math.min(most, idleMs * 2);
      pollAt = messages.length === room ? 0 : Date.now() + idleMs;
      for (const message of messages) {
        const handling = this.#handle(message).finally(() => {
          this.#inHand.delete(handling);
          this.#alarm.ring();
        });
        this.#inHand.add(handling);
      }
    }
  }

  async #receive(numberOfMessages: number): Promise<DequeuedMessageItem[]> {
    try {
      const reply = await this.#queue.receiveMessages({ numberOfMessages, visibilityTimeout: HIDDEN_SECONDS });
      return reply.receivedMessageItems;
    } catch (error) {
      this.#fault(error);
      return [];
    }
  }

  /** Never rejects: a message that could not be settled comes back by itself. */
  async #handle(message: DequeuedMessageItem): Promise<void> {
    const { settings, name, log, target } = this.#options;
    const spent = message.dequeueCount >= settings.maxDequeueCount;
    const data = decode(message.messageText, settings.base64);
    try {
      if (this.#stopped) return await this.#hide(message, 0);
      if (!data) return await this.#giveUp(message, 'It is not base64.');
      if (message.dequeueCount > settings.maxDequeueCount && !name.endsWith(POISON)) {
        return await this.#giveUp(message, 'Its tries are used up.');
      }
      const failure = await this.#invoke(message, data);
      if (failure === undefined) return void (await this.#queue.deleteMessage(message.messageId, message.popReceipt));
      if (this.#stopped) return await this.#hide(message, 0);
      if (spent) return await this.#giveUp(message, failure);
      log.event('warn', `${target.name} failed on a message of ${name}, and will try again: ${failure}`);
      await this.#hide(message, Math.ceil(settings.retryDelayMs / 1000));
      this.expect(Math.ceil(settings.retryDelayMs / 1000) * 1000);
    } catch (error) {
      this.#fault(error);
    }
  }

  /** Resolves to why it failed, if it did. */
  async #invoke(message: DequeuedMessageItem, data: TypedData): Promise<string | undefined> {
    const metadata = {
      QueueTrigger: data,
      DequeueCount: asJson(message.dequeueCount),
      Id: { string: message.messageId },
      PopReceipt: { string: message.popReceipt },
      InsertionTime: asJson(message.insertedOn),
      ExpirationTime: asJson(message.expiresOn),
      NextVisibleTime: asJson(message.nextVisibleOn),
    };
    // Each renewal changes the receipt, so they go one at a time, and the last must end before the message is settled.
    let renewing = Promise.resolve();
    const renew = (): Promise<void> => this.#hide(message, HIDDEN_SECONDS).catch((error) => this.#fault(error));
    const renewals = setInterval(() => void (renewing = renewing.then(renew)), RENEW_MS);
    try {
      await this.#options.pool.invoke(this.#options.target, { data, metadata, heavy: true });
      return undefined;
    } catch (error) {
      return messageOf(error);
    } finally {
      clearInterval(renewals);
      await renewing;
    }
  }

  async #hide(message: DequeuedMessageItem, seconds: number): Promise<void> {
    const { popReceipt } = await this.#queue.updateMessage(message.messageId, message.popReceipt, undefined, seconds);
    message.popReceipt = popReceipt ?? message.popReceipt;
  }

  /** A poison queue has none of its own: its message stays, and is offered again in ten minutes, as in Azure. */
  async #giveUp(message: DequeuedMessageItem, reason: string): Promise<void> {
    const { service, name, log } = this.#options;
    if (name.endsWith(POISON)) {
      log.event('error', `A message on ${name} cannot be handled, and stays there. ${reason}`);
      return this.#hide(message, 600);
    }
    const poison = service.getQueueClient(name + POISON);
    await creatingOnDemand(
      () => poison.sendMessage(message.messageText),
      () => poison.createIfNotExists(),
    );
    this.#options.onEnqueued(poison.name, 0);
    log.event('warn', `A message of ${name} was moved to ${poison.name}. ${reason}`);
    await this.#queue.deleteMessage(message.messageId, message.popReceipt);
  }

  /** 404 is a queue that nobody has written to yet; that and 400 are also a message that another host has now. */
  #fault(error: unknown): void {
    if (statusOf(error) === 404 || statusOf(error) === 400 || this.#stopped) return;
    this.#options.log.storageFault(opsFailure(error, `queue ${this.#options.name}`));
  }
}
