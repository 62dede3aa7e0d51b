// The lock on a storage folder. Node has no file lock that ends with its process, and deleting a stale lock file can
// delete a rival's fresh one. So lock files are numbered, the highest counts, and a successor creates the next number.
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { createFile, readIfPresent } from '../../shared/base/private-file.js';
import { MACHINE } from '../processes.js';

export const SERVICES = ['blob', 'queue', 'table'] as const;
export type Ports = Record<(typeof SERVICES)[number], number>;

/** How often a holder touches its lock file, for those who cannot see its process. It dates it 1970 when it leaves. */
export const LOCK_HEARTBEAT_MS = 1000;

export interface Holder {
  v: 1;
  id: string;
  machine: string;
  pid: number;
  /** Tells the folder from a copy of it. */
  inode: string;
  /** The loopback port on which users of the folder hold a connection open. */
  control: number;
  ports: Ports;
}

export interface Lock {
  number: number;
  path: string;
  /** Absent when the file is unreadable, as after a power cut. */
  holder?: Holder;
  touchedAt: number;
}

const pathOf = (folder: string, number: number): string => join(folder, `lock.${number}`);

export async function inodeOf(folder: string): Promise<string> {
  const { dev, ino } = await stat(folder, { bigint: true });
  return `${dev}:${ino}`;
}

async function numbersIn(folder: string): Promise<number[]> {
  return (await readdir(folder)).filter((name) => /^lock\.\d+$/.test(name)).map((name) => Number(name.slice(5)));
}

function holderOf(text = ''): Holder | undefined {
  try {
    return JSON.parse(text) as Holder;
  } catch {
    return undefined;
  }
}

export async function currentLock(folder: string): Promise<Lock | undefined> {
  const number = Math.max(0, ...(await numbersIn(folder)));
  if (number === 0) return undefined;
  const path = pathOf(folder, number);
  try {
    const { mtimeMs } = await stat(path);
    return { number, path, touchedAt: mtimeMs, holder: holderOf(await readIfPresent(path)) };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    return currentLock(folder);
  }
}

/** Call it once the holder of the number before is known to be gone. Gives the lock's path, unless a rival won. */
export async function takeLock(
  folder: string,
  number: number,
  own: Pick<Holder, 'id' | 'control' | 'ports'>,
): Promise<string | undefined> {
  const holder: Holder = { v: 1, machine: MACHINE, pid: process.pid, inode: await inodeOf(folder), ...own };
  const path = pathOf(folder, number);
  if (!(await createFile(path, JSON.stringify(holder)))) return undefined;
  const numbers = await numbersIn(folder);
  const highest = Math.max(...numbers);
  for (const older of numbers) if (older < highest) await rm(pathOf(folder, older), { force: true });
  return highest === number ? path : undefined;
}
