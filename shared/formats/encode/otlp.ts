// OTLP/JSON. Records are regrouped under their resources, scopes and metrics, which are told apart by their bytes.
import { membersOf, type Member, type Span } from '../json/walk.js';
import { JsonWriter } from '../json/writer.js';
import type { Origin, SieveRecord } from '../record.js';
import { severityNumberOf, severityTextOf } from '../severity.js';
import { FULL, type Encoder, type Encoding, type AddResult } from './encoder.js';
import { anyValueJson, AnyValueWriter, keyValuesText, OtlpMisfit, otlpString } from './otlp-values.js';
import { Pages } from './pages.js';

/** The JSON on either side of a list. */
interface Level {
  opening: string;
  closing: string;
}

interface Group extends Level {
  groups: Map<string, Group>;
  /** With commas between them. */
  items: Pages;
}

const originLevels = new WeakMap<Origin, Level[]>();

function levelsOf(origin: Origin): Level[] {
  const known = originLevels.get(origin);
  if (known) return known;
  const levels = [
    '{"resourceLogs":[',
    `{"resource":{"attributes":${keyValuesText(origin.resource)}},"scopeLogs":[`,
    '{"scope":{"name":"blobsieve"},"logRecords":[',
  ].map((opening) => ({ opening, closing: ']}' }));
  originLevels.set(origin, levels);
  return levels;
}

/** A record from OTLP input is a document of one item, in which the way to that item is always the last member. */
function takeApart({ bytes, start, signal }: SieveRecord): { levels: Level[]; item: Span } {
  const lastMember = (at: number): Member => [...membersOf(bytes, at)].at(-1) as Member;
  const levels: Level[] = [];
  let span = { start, end: start };
  while (levels.length < (signal === 'metrics' ? 4 : 3)) {
    const member = lastMember(span.start);
    // A metric's data points lie one object deeper, under its kind.
    const nested = levels.length === 3;
    const list = nested ? lastMember(member.start) : member;
    levels.push({ opening: bytes.toString('utf8', span.start, list.start + 1), closing: nested ? ']}}' : ']}' });
    span = { start: list.start + 1, end: list.end - 1 };
  }
  return { levels, item: span };
}

function writeGroup(pages: Pages, { opening, groups, items, closing }: Group): void {
  pages.appendText(opening);
  for (const [index, group] of [...groups.values()].entries()) {
    if (index > 0) pages.appendText(',');
    writeGroup(pages, group);
  }
  for (const chunk of items.chunks()) pages.append(chunk);
  items.release();
  pages.appendText(closing);
}

const emptyGroup = (level: Level): Group => ({ ...level, groups: new Map(), items: new Pages() });

class OtlpDocument implements Encoder {
  readonly #root = emptyGroup({ opening: '', closing: '\n' });
  readonly #limit: number;
  readonly #observed: string;
  /** The log record that is being made. */
  readonly #item = new JsonWriter();
  readonly #values = new AnyValueWriter(this.#item);
  /** Where the last item went, which is where the next one usually goes. */
  #last: { levels: Level[]; group: Group } | undefined;
  #bytes = 0;

  constructor(limit: number, now: number) {
    this.#limit = limit;
    this.#observed = `{"observedTimeUnixNano":"${BigInt(Math.floor(now)) * 1_000_000n}",`;
  }

  add(record: SieveRecord): AddResult {
    if (record.otlp) {
      const { levels, item } = takeApart(record);
      return this.#place(levels, record.bytes, item.start, item.end);
    }
    try {
      this.#makeLogRecord(record);
      return this.#place(levelsOf(record.origin), this.#item.bytes, 0, this.#item.end);
    } catch (error) {
      if (error instanceof OtlpMisfit) return error.message;
      throw error;
    }
  }

  finish(): Pages {
    const pages = new Pages();
    writeGroup(pages, this.#root);
    return pages;
  }

  #makeLogRecord(record: SieveRecord): void {
    const item = this.#item;
    const severity = severityTextOf(record);
    const number = severityNumberOf(severity);
    let head = this.#observed;
    if (number > 0n) head += `"severityNumber":${number},`;
    if (severity !== '') head += `"severityText":${otlpString(severity)},`;
    item.end = 0;
    item.text(`${head}"body":`);
    const written = record.text === undefined && this.#values.write(record.bytes, record.start, record.end);
    if (!written) item.text(anyValueJson(record.text ?? record.value()));
    item.byte(0x7d);
  }

  #place(levels: Level[], bytes: Buffer, start: number, end: number): AddResult {
    // Each entry brings a comma, or for the first the line break that ends the document.
    let size = this.#bytes + end - start + 1;
    const isNew = levels !== this.#last?.levels;
    let known: Group | undefined = this.#root;
    for (const { opening, closing } of isNew ? levels : []) {
      known = known?.groups.get(opening);
      if (!known) size += Buffer.byteLength(opening) + closing.length;
    }
    if (this.#bytes > 0 && size > this.#limit) return FULL;

    if (isNew || !this.#last) this.#last = { levels, group: this.#groupFor(levels) };
    const { items } = this.#last.group;
    if (items.length > 0) items.appendByte(0x2c);
    items.append(bytes, start, end);
    this.#bytes = size;
    return undefined;
  }

  #groupFor(levels: Level[]): Group {
    let group = this.#root;
    for (const level of levels) {
      const inner = group.groups.get(level.opening) ?? emptyGroup(level);
      group.groups.set(level.opening, inner);
      group = inner;
    }
    return group;
  }
}

export const otlpJson: Encoding = {
  extension: 'json',
  contentType: 'application/json',
  oneSignal: true,
  open: (limit, now) => new OtlpDocument(limit, now),
};
