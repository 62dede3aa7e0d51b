// Where the members of a record's objects lie, so that a step need not read the bytes between them.
import { RecordView } from '../../formats/batch-builder.js';
import { skipSpace } from '../../formats/json/walk.js';
import { Kernel } from '../../formats/kernel/kernel.js';
import type { SieveRecord } from '../../formats/record.js';
import { recordViewOf } from './spans.js';

/** A kernel's memory never shrinks, so a larger record is indexed where it lies. */
const MAX_COPIED = 256 * 1024;

/** The index that `Kernel.scan` would make, of any size. */
function entriesOf(bytes: Buffer, start: number, end: number): Int32Array {
  const entries: number[] = [];
  /** For each open container, the entry of the member that is being read, or -1. */
  const open: number[] = [];
  for (let at = start; at < end; at++) {
    const code = bytes[at];
    if (code === 0x22) {
      const keyStart = at + 1;
      let escaped = false;
      for (at++; bytes[at] !== 0x22; at++) if (bytes[at] === 0x5c) [escaped, at] = [true, at + 1];
      if (open.length === 0 || bytes[skipSpace(bytes, at + 1)] !== 0x3a) continue;
      open[open.length - 1] = entries.length;
      entries.push(keyStart, escaped ? -at : at, 0);
    } else if ((code | 0x20) === 0x7b) open.push(-1);
    else if (code === 0x2c || (code | 0x20) === 0x7d) {
      const member = open[open.length - 1];
      if (member >= 0) entries[member + 2] = entries.length;
      if (code !== 0x2c) open.pop();
    }
  }
  return Int32Array.from(entries);
}

/** One record at a time: `bytes[start..end)`, whose members are `entries[from..to)`, laid out as kernel.wat says. */
class MemberIndex {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  entries: Int32Array = new Int32Array(0);
  from = 0;
  to = 0;
  /** Set when `bytes` is a kernel's text. */
  kernel: Kernel | undefined;
  /** The record that is open. Whoever points a record at other bytes must clear this. */
  record: SieveRecord | undefined;
  #scratch: Kernel | undefined;

  open(record: SieveRecord): this {
    const { bytes, start, end } = record;
    this.record = record;
    if (record instanceof RecordView && record.kernel)
      return this.#point(record.kernel, start, end, record.from, record.to);
    if (end - start <= MAX_COPIED) {
      const kernel = (this.#scratch ??= new Kernel());
      kernel.bytes.set(recordViewOf(bytes, start, end));
      kernel.bytes[end - start] = 0;
      if (kernel.scan(0) >= 0 && kernel.indexed) return this.#point(kernel, 0, end - start, 0, kernel.indexEnd);
    }
    const entries = entriesOf(bytes, start, end);
    return Object.assign(this, { bytes, start, end, entries, from: 0, to: entries.length, kernel: undefined });
  }

  #point(kernel: Kernel, start: number, end: number, from: number, to: number): this {
    this.kernel = kernel;
    this.bytes = kernel.bytes;
    this.entries = kernel.entries;
    this.start = start;
    this.end = end;
    this.from = from;
    this.to = to;
    return this;
  }
}

/** Steps run one at a time and never wait, so one index serves them all. */
export const memberIndex = new MemberIndex();
