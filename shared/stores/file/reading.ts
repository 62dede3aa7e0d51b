// Reads one version of a file. Nothing stops another program from writing to it, so each chunk is checked after it is
// read and before it is handed on.
import { closeSync, constants, fstatSync, openSync, read, readSync } from 'node:fs';
import { join } from 'node:path';
import { borrowBuffer, returnBuffer } from '../../base/buffers.js';
import type { Clock } from '../../base/clock.js';
import { StoreError } from '../../base/faults.js';
import type { ObjectInfo } from '../store.js';
import {
  failedWith,
  fileFailure,
  isAbsent,
  isPlainName,
  isSameFile,
  pathOnDisk,
  requireFolder,
  versionOf,
} from './paths.js';

/** Up to this size, one blocking read costs less than a trip through the thread pool. */
const SMALL = 64 * 2 ** 10;
const SAMPLE = 1024;
/** A pipe put in the file's place must not make the open wait for ever. Windows has neither of the last two. */
const FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOFOLLOW ?? 0);

class OpenFile {
  readonly #fd: number;
  readonly #object: ObjectInfo;
  /** The first and the latest bytes handed on, which tell a file that grew from one that was rewritten longer. */
  readonly #samples: { position: number; bytes: Buffer }[] = [];

  constructor(fd: number, object: ObjectInfo) {
    this.#fd = fd;
    this.#object = object;
  }

  readNow(position: number, length: number): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    return buffer.subarray(0, readSync(this.#fd, buffer, 0, length, position));
  }

  /** Never rejects, because it runs ahead of whoever would catch that. */
  readInto(buffer: Buffer, position: number, length: number): Promise<Buffer | Error> {
    return new Promise((resolve) => {
      read(this.#fd, buffer, 0, length, position, (error, count) => resolve(error ?? buffer.subarray(0, count)));
    });
  }

  isUntouched(): boolean {
    return versionOf(fstatSync(this.#fd)) === this.#object.version;
  }

  async hasOnlyGrown(clock: Clock): Promise<boolean> {
    const { size, version } = this.#object;
    // An append moves the file's times a moment before its size.
    if (fstatSync(this.#fd).size === size) await clock.sleep(20);
    const stats = fstatSync(this.#fd);
    return (
      isSameFile(version, stats) &&
      stats.size > size &&
      this.#samples.every(({ position, bytes }) => this.readNow(position, bytes.length).equals(bytes))
    );
  }

  remember(chunk: Buffer, position: number): void {
    const tail = chunk.subarray(-SAMPLE);
    this.#samples[0] ??= { position, bytes: Buffer.from(chunk.subarray(0, SAMPLE)) };
    this.#samples[1] = { position: position + chunk.length - tail.length, bytes: Buffer.from(tail) };
  }

  close(): void {
    closeSync(this.#fd);
  }
}

function open(root: string, object: ObjectInfo, hidden: boolean): OpenFile {
  try {
    if (isPlainName(object.name, hidden)) return new OpenFile(openSync(pathOnDisk(root, object.name), FLAGS), object);
  } catch (error) {
    if (!isAbsent(error)) throw fileFailure(error, join(root, object.name));
  }
  requireFolder(root);
  throw new StoreError('missing', `${join(root, object.name)}: the file no longer exists.`);
}

export async function* readFile(
  root: string,
  object: ObjectInfo,
  start: number,
  end: number,
  clock: Clock,
  hidden = false,
): AsyncGenerator<Uint8Array> {
  if (start >= end) return;
  const file = open(root, object, hidden);
  const changed = (): StoreError =>
    new StoreError('changed', `${join(root, object.name)}: the file changed while it was being read.`);
  const buffers: Buffer[] = [];
  let turn = 0;
  const readAhead = (position: number): Promise<Buffer | Error> => {
    const buffer = (buffers[turn++ % 2] ??= borrowBuffer());
    return file.readInto(buffer, position, Math.min(buffer.length, end - position));
  };
  let ahead: Promise<Buffer | Error> | undefined;
  try {
    for (let position = start; position < end;) {
      const chunk =
        end - start <= SMALL ? file.readNow(position, end - position) : await (ahead ?? readAhead(position));
      if (chunk instanceof Error) throw chunk;
      if (chunk.length === 0 || !(file.isUntouched() || (await file.hasOnlyGrown(clock)))) {
        throw changed();
      }
      const next = position + chunk.length;
      if (next < end) file.remember(chunk, position);
      ahead = next < end && end - start > SMALL ? readAhead(next) : undefined;
      position = next;
      yield chunk;
    }
  } catch (error) {
    // These two say that a pipe or a folder has taken the file's place.
    throw failedWith(error, 'ESPIPE', 'EISDIR') ? changed() : fileFailure(error, join(root, object.name));
  } finally {
    if (ahead) await ahead;
    file.close();
    for (const buffer of buffers) returnBuffer(buffer);
  }
}
