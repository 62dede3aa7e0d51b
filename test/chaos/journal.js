// What happened in a round, in order: each request, invocation, accident and line of the workers' logs. It is saved when
// the oracle complains, since a seed does not repeat its timing.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../../.cache/chaos', import.meta.url));

export class Journal {
  #began = Date.now();
  #entries = [];

  /** The words may be buffers, and are made text only if they are saved. */
  note = (...words) => void this.#entries.push([Date.now() - this.#began, ...words]);

  /** Gives the file's path. */
  save(seed) {
    mkdirSync(FOLDER, { recursive: true });
    const path = join(FOLDER, `seed-${seed}-${this.#began}.log`);
    writeFileSync(path, this.#entries.map((words) => `${words.join(' ').replace(/\s+/g, ' ')}\n`).join(''));
    return path;
  }
}
