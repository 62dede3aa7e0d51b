// What the Functions host does for the workers, done worse than by any real one. It gives a message to a second worker
// while the first is still at it, loses acknowledgements, and runs the same chore on two workers at once. It learns of
// each message as the queue accepts it, so that nobody has to poll.
import { QUEUES, UNIT_QUEUES } from '../../dist/shared/ops/names.js';

/** The chance for each delivery of a message, while the faults last. */
const CHANCES = { rival: 0.25, unacknowledged: 0.1 };
const RETRY_MS = 5000;
const WORK_QUEUES = UNIT_QUEUES.map((name) => QUEUES[name]);

export class Host {
  counts = { messages: 0, redelivered: 0 };
  /** From then on, only a message whose worker has failed, died or stopped is delivered again. */
  calm = false;
  /** How many messages are being delivered again, or are about to be. */
  repeating = 0;
  #crew;
  #random;
  #clock;
  #stopped = false;
  #chores = new Map();

  constructor(random, clock) {
    this.#clock = clock;
    this.#random = random;
    this.#crew = new Promise((resolve) => (this.start = resolve));
  }

  /** For a proxy in front of the queues. */
  onQueueRequest = ({ method, path, sent, status }) => {
    if (method !== 'POST' || status !== 201 || !WORK_QUEUES.some((name) => path.includes(`/${name}/`))) return;
    const body = JSON.parse(Buffer.from(/<MessageText>(.*)<\/MessageText>/.exec(sent)[1], 'base64'));
    const seconds = Number(new URL(path, 'http://localhost').searchParams.get('visibilitytimeout'));
    this.counts.messages++;
    void this.#deliver(body, seconds * 1000, false);
  };

  /** Starts a chore, unless `most` of its kind are running. */
  async chore(name, input, most = 1) {
    const key = `${name} ${input.pipeline}`;
    const count = (more) => this.#chores.set(key, (this.#chores.get(key) ?? 0) + more);
    if (this.#chores.get(key) >= most) return;
    count(1);
    await (await this.#crew).invoke(name, input);
    count(-1);
  }

  stop() {
    this.#stopped = true;
  }

  async #deliver(body, delayMs, redelivered) {
    await this.#clock.sleep(delayMs);
    if (this.#stopped) return;
    const random = this.#random;
    let repeated = false;
    const repeat = (afterMs) => {
      if (repeated) return;
      repeated = true;
      this.counts.redelivered++;
      this.repeating++;
      void this.#deliver(body, afterMs, true).then(() => this.repeating--);
    };
    if (!this.calm && random() < CHANCES.rival) repeat(random.below(3000));
    const succeeded = await (await this.#crew).invoke('message', { body, redelivered }, () => repeat(RETRY_MS));
    if (!succeeded || (!this.calm && random() < CHANCES.unacknowledged)) repeat(RETRY_MS);
  }
}
