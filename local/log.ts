import { messageOf } from '../shared/base/errors.js';

export type HostLogLevel = 'debug' | 'info' | 'warn' | 'error';

export interface HostLog {
  /** A line that a worker wrote. */
  line(text: string): void;
  event(level: HostLogLevel, message: string): void;
  /** A failure of ops storage that the host will try again. Told once it has lasted, and then once a minute. */
  storageFault(error: unknown): void;
}

const LASTING_MS = 20_000;
const REPEAT_MS = 60_000;

/** Events leave as JSON lines of `time`, `level` and `msg`, like those of the app. */
export function createHostLog(line: (text: string) => void): HostLog {
  const event: HostLog['event'] = (level, message) =>
    line(JSON.stringify({ time: new Date().toISOString(), level, msg: messageOf(message) }));
  let lastFault = 0;
  let tellAt = 0;
  return {
    line,
    event,
    storageFault(error) {
      const now = Date.now();
      if (now - lastFault > REPEAT_MS) tellAt = now + LASTING_MS;
      lastFault = now;
      if (now < tellAt) return;
      tellAt = now + REPEAT_MS;
      event('error', messageOf(error));
    },
  };
}
