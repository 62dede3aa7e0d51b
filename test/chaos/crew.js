// Three worker processes, which are killed and paused at random.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

const SIZE = 3;
const INVOCATIONS_AT_ONCE = 6;
/** A worker does not live long enough for optimised code to repay its compilation. */
const FLAGS = ['--no-opt', '--single-threaded-gc', '--min-semi-space-size=16'];

class Worker {
  /** `starting`, `working`, `paused` or `ended`. */
  state = 'starting';
  /** The invocations that it has in hand, by their ids. */
  invocations = new Map();
  #child;
  #note;
  #serial = 0;

  constructor(program, settings, note) {
    this.#child = fork(program, [JSON.stringify(settings)], { execArgv: FLAGS, silent: true });
    this.#note = (...words) => note(`worker ${this.#child.pid}`, ...words);
    for (const stream of [this.#child.stdout, this.#child.stderr]) stream.on('data', this.#note);
    this.#child.on('message', ({ ready, id, failed }) => {
      if (!ready) this.#end(id, failed);
      else if (this.state === 'starting') this.state = 'working';
    });
    this.ended = once(this.#child, 'exit').then(([status, signal]) => {
      this.#note('ends with', signal ?? status);
      this.state = 'ended';
      for (const id of this.invocations.keys()) this.#end(id, true);
      return signal ?? status;
    });
  }

  /** Resolves to whether it succeeded. `onPause` is called if the worker is paused meanwhile. */
  invoke(name, input, onPause) {
    const id = this.#serial++;
    if (name !== 'ping') this.#note('begins', id, name, JSON.stringify(input));
    this.#child.send({ id, name, input }, () => undefined);
    return new Promise((resolve) => this.invocations.set(id, { name, resolve, onPause }));
  }

  tellTime(ahead) {
    if (this.state === 'working') this.#child.send({ ahead }, () => undefined);
  }

  kill() {
    this.state = 'ended';
    this.#child.kill('SIGKILL');
    return this.ended;
  }

  pause() {
    this.#note('is paused');
    this.state = 'paused';
    this.#child.kill('SIGSTOP');
    for (const { onPause } of this.invocations.values()) onPause?.();
  }

  resume() {
    this.#note('goes on');
    if (this.state === 'paused' && this.#child.kill('SIGCONT')) this.state = 'working';
  }

  #end(id, failed) {
    if (this.invocations.get(id)?.name !== 'ping') this.#note(failed ? 'fails' : 'finishes', id);
    this.invocations.get(id)?.resolve(!failed);
    this.invocations.delete(id);
  }
}

export class Crew {
  counts = { killed: 0, paused: 0 };
  /** The workers that ended by themselves, which none may. */
  crashes = [];
  #workers;
  #program;
  #settings;
  #random;
  #note;
  #ahead = 0;
  #stopped = false;

  constructor(program, settings, random, note) {
    [this.#program, this.#settings, this.#random, this.#note] = [program, settings, random, note];
    this.#workers = Array.from({ length: SIZE }, () => this.#hire());
  }

  get isIdle() {
    return this.#workers.every(({ invocations }) => [...invocations.values()].every(({ name }) => name === 'ping'));
  }

  /** Has any worker do it, as soon as there is one. Resolves to whether it succeeded. */
  async invoke(name, input, onPause) {
    const free = () => this.#working().filter(({ invocations }) => invocations.size < INVOCATIONS_AT_ONCE);
    while (!this.#stopped && free().length === 0) await sleep(50);
    if (this.#stopped) return false;
    const worker = this.#random.pick(free());
    worker.tellTime(this.#ahead);
    return worker.invoke(name, input, onPause);
  }

  /** Resolves once each worker that runs has had its turn on the processor, to whether none is still starting. */
  async ping() {
    const answerOf = (worker) => new Promise((resolve) => worker.invoke('ping', {}, resolve).then(resolve));
    await Promise.all(this.#working().map(answerOf));
    return this.#workers.every(({ state }) => state !== 'starting');
  }

  tellTime(ahead) {
    this.#ahead = ahead;
    for (const worker of this.#workers) worker.tellTime(ahead);
  }

  async started() {
    while (this.#workers.some(({ state }) => state === 'starting')) await sleep(50);
  }

  /** Strikes a worker that has a message in hand, and says whether there was one. A pause lasts until `until` resolves. */
  strike(kill, until) {
    const busy = this.#working().filter(({ invocations }) =>
      [...invocations.values()].some(({ name }) => name === 'message'),
    );
    const worker = this.#random.pick(busy);
    if (!worker) return false;
    if (kill || process.platform === 'win32') {
      this.counts.killed++;
      void worker.kill();
      this.#workers[this.#workers.indexOf(worker)] = this.#hire();
    } else {
      this.counts.paused++;
      worker.pause();
      void until().then(() => {
        worker.resume();
        worker.tellTime(this.#ahead);
      });
    }
    return true;
  }

  async stop() {
    this.#stopped = true;
    await Promise.all(this.#workers.map((worker) => worker.kill()));
  }

  #working() {
    return this.#workers.filter(({ state }) => state === 'working');
  }

  #hire() {
    const skew = this.#random.below(120_000) - 60_000;
    const worker = new Worker(this.#program, { ...this.#settings, skew }, this.#note);
    void worker.ended.then((how) => how === 'SIGKILL' || this.crashes.push(`A worker ended with ${how}.`));
    return worker;
  }
}
