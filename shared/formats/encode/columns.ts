// How a record becomes a row, for the formats that are tables. A cell is a span of the record's bytes.
import { MEMBER, MemberSpans } from '../json/members.js';
import { ABSENT, elementsOf, membersOf, valueAt, valueEnd } from '../json/walk.js';
import { columnTree, OTHER_COLUMN, type ColumnTree } from '../other-fields.js';
import { fieldPath, type FieldPath, type SieveRecord, type Value } from '../record.js';
import type { OtherFields } from './settings.js';

/** Inferred columns come from the data, so their number needs a bound, as do the cells that sparse rows leave empty. */
export const MOST_COLUMNS = 10_000;
export const MOST_CELLS = 4_000_000;

export const LONE_SURROGATE = /\p{Surrogate}/u;

/** Field names may be data too, so messages hold only their start. */
export const quoted = (name: string): string => JSON.stringify(name.length > 80 ? `${name.slice(0, 80)}…` : name);

export function columnKindOf(value: Value): string {
  if (value === null) return 'null';
  if (value instanceof Map) return 'an object';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'bigint' ? 'an integer' : `a ${typeof value}`;
}

/** A JSON escape can spell half of a character, which UTF-8 would turn into another one. */
export const unwritable = (name: string): string =>
  `${quoted(name)} holds half of a surrogate pair, which UTF-8 cannot express. Use a JSON format.`;

/** Cuts the records of one file into cells. */
export abstract class RowCutter {
  /** The file's columns, and after `cut` those that the record would add. */
  readonly names: string[] = [];
  /** How many of `names` the file has without this record. */
  width = 0;
  /** The number of `_other`, or -1. */
  otherColumn = -1;
  /** By column: where its value lies in the record, or `ABSENT`. */
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** By column. The encoder clears it for a cell that does not give the value back exactly. */
  readonly held: boolean[] = [];

  /** Gives the reason if the record cannot be a row. */
  cut(record: SieveRecord): string | undefined {
    if (record.bytes[record.start] === 0x7b) return this.cutObject(record);
    const kind = columnKindOf(valueAt(record.bytes, record.start));
    return `A row needs a JSON object, and this record is ${kind}. Wrap it with a transform such as {value: .}.`;
  }

  /** Makes the columns of the record that was cut last part of the file. */
  keep(): void {
    this.width = this.names.length;
  }

  /** If each member of the record that was cut last is simply the cell of a column of its own: those columns. */
  memberColumns(): number[] | undefined {
    return undefined;
  }

  /** What the cells do not hold of the record that was cut last, as a JSON object. Undefined if that is nothing. */
  abstract others(record: SieveRecord): string | undefined;

  protected abstract cutObject(record: SieveRecord): string | undefined;
}

/** One for the process: a row is cut and written with no wait in between. */
const members = new MemberSpans();

/** A key that comes back from a header as it is, and is not taken for a path. */
const PLAIN_KEY = /^[^\s.'\p{Cc}\p{Surrogate}](?:[^.\p{Cc}\p{Surrogate}]*[^\s.\p{Cc}\p{Surrogate}])?$/u;

/** A column for each top-level key. */
class InferredColumns extends RowCutter {
  readonly #numbers = new Map<string, number>();
  readonly #quoted: Buffer[] = [];
  /** The column of each member of the last record, or -1. The next record mostly has the same keys in the same order. */
  readonly #columns: number[] = [];

  constructor(otherFields: OtherFields) {
    super();
    if (otherFields === 'column') this.otherColumn = this.#add(OTHER_COLUMN);
  }

  override memberColumns(): number[] | undefined {
    const columns = this.#columns.slice(0, members.count);
    return this.otherColumn < 0 && new Set(columns).size === columns.length ? columns : undefined;
  }

  others({ bytes }: SieveRecord): string | undefined {
    const { spans } = members;
    let json = '';
    for (let member = 0; member < members.count; member++) {
      const [column, span] = [this.#columns[member], member * MEMBER];
      if (column >= 0 && (this.held[column] || this.starts[column] !== spans[span + 2])) continue;
      json += `${json && ','}${bytes.toString('utf8', spans[span], spans[span + 3])}`;
    }
    return json ? `{${json}}` : undefined;
  }

  protected cutObject(record: SieveRecord): string | undefined {
    const { bytes } = record;
    const { names, starts, ends, held } = this;
    const columns = this.#columns;
    while (names.length > Math.max(this.width, this.otherColumn + 1)) this.#numbers.delete(names.pop() as string);
    for (let column = 0; column < names.length; column++) starts[column] = ABSENT;
    members.scan(record);
    const { spans, count } = members;
    if (count === 0 && this.otherColumn < 0)
      return 'A row needs at least one field, and this record is an empty object.';
    if (count > MOST_COLUMNS) return `The record has ${count} fields, and a row holds ${MOST_COLUMNS}.`;
    for (let member = 0; member < count; member++) {
      let column = member < columns.length ? columns[member] : -1;
      const usable = column > this.otherColumn && column < names.length;
      if (!usable || !members.hasKey(bytes, member, this.#quoted[column])) {
        const key = members.key(bytes, member);
        if (this.otherColumn >= 0 && (key === OTHER_COLUMN || !PLAIN_KEY.test(key))) column = -1;
        else if (this.#numbers.has(key)) column = this.#numbers.get(key) as number;
        else if (LONE_SURROGATE.test(key)) return unwritable(key);
        else column = this.#add(key);
        columns[member] = column;
        if (column < 0) continue;
      }
      starts[column] = spans[member * MEMBER + 2];
      ends[column] = spans[member * MEMBER + 3];
      held[column] = true;
    }
    return undefined;
  }

  #add(name: string): number {
    const column = this.names.push(name) - 1;
    this.#numbers.set(name, column);
    this.#quoted[column] = Buffer.from(JSON.stringify(name));
    [this.starts[column], this.ends[column], this.held[column]] = [ABSENT, 0, false];
    return column;
  }
}

/** For a path with digits in it, which select from an array or an object, whichever is there. */
function locateLoosely(bytes: Buffer, at: number, steps: readonly string[]): number {
  for (const step of steps) {
    const kind = at === ABSENT ? 0 : bytes[at];
    if (kind === 0x7b) at = [...membersOf(bytes, at)].findLast(({ key }) => key === step)?.start ?? ABSENT;
    else if (kind === 0x5b && /^\d+$/.test(step)) at = [...elementsOf(bytes, at)].at(Number(step))?.start ?? ABSENT;
    else return ABSENT;
  }
  return at;
}

/** What the files of one sink share. */
interface GivenNames {
  names: readonly string[];
  otherFields: OtherFields;
  columns: { key: FieldPath; path?: FieldPath; loose?: string[] }[];
  known: Set<string>;
  tree: ColumnTree;
}

/** The columns that the settings name. A key wins over a path of that spelling. */
class GivenColumns extends RowCutter {
  readonly #given: GivenNames;

  constructor(given: GivenNames) {
    super();
    this.#given = given;
    for (const name of given.names) this.names.push(name);
    if (given.otherFields === 'column') this.otherColumn = this.names.push(OTHER_COLUMN) - 1;
    for (const column of this.names.keys())
      [this.starts[column], this.ends[column], this.held[column]] = [ABSENT, 0, false];
  }

  others({ bytes, start }: SieveRecord): string | undefined {
    return this.#remainder(bytes, start, this.#given.tree);
  }

  protected cutObject(record: SieveRecord): string | undefined {
    const { bytes } = record;
    const { columns, known, otherFields } = this.#given;
    if (otherFields === 'dead_letter') {
      members.scan(record);
      for (let member = 0; member < members.count; member++) {
        const key = members.key(bytes, member);
        if (!known.has(key)) return `No column takes the field ${quoted(key)}. Add one, or set other_fields: column.`;
      }
    }
    let found = false;
    for (let column = 0; column < columns.length; column++) {
      const { key, path, loose } = columns[column];
      let start = record.locate(key);
      // Reading gives a dotted column back as a path through objects, so any other value stays in `_other` too.
      this.held[column] = path === undefined || (start === ABSENT && loose === undefined);
      if (path && start === ABSENT) start = loose ? locateLoosely(bytes, record.start, loose) : record.locate(path);
      this.starts[column] = start;
      if (start === ABSENT) continue;
      this.ends[column] = valueEnd(bytes, start);
      found = true;
    }
    if (found || otherFields === 'column') return undefined;
    return `The record has none of the columns, such as ${quoted(this.names[0])}, so its row would be empty.`;
  }

  #remainder(bytes: Buffer, at: number, node: ColumnTree): string | undefined {
    let json = '';
    // Of repeated keys the last one counts.
    const distinct = new Map(Array.from(membersOf(bytes, at), (member) => [member.key, member]));
    for (const { key, keyStart, start, end } of distinct.values()) {
      const child = node.children.get(key);
      if (child?.column !== undefined && this.held[child.column]) continue;
      const opened = child !== undefined && child.children.size > 0 && bytes[start] === 0x7b;
      if (opened && !membersOf(bytes, start).next().done) {
        const rest = this.#remainder(bytes, start, child);
        if (rest) json += `${json && ','}${bytes.toString('utf8', keyStart, start)}${rest}`;
      } else json += `${json && ','}${bytes.toString('utf8', keyStart, end)}`;
    }
    return json ? `{${json}}` : undefined;
  }
}

/** Gives a function that makes a cutter for each file. Without `names`, a file's columns are its records' keys. */
export function rowCutters(names: readonly string[] | undefined, otherFields: OtherFields): () => RowCutter {
  if (!names) return () => new InferredColumns(otherFields);
  const columns = names.map((name) => {
    const steps = name.split('.');
    const key = fieldPath([name]);
    if (steps.length === 1) return { key };
    return { key, path: fieldPath(steps), loose: steps.some((step) => /^\d+$/.test(step)) ? steps : undefined };
  });
  const known = new Set(names.flatMap((name) => [name, name.split('.')[0]]));
  const given = { names, otherFields, columns, known, tree: columnTree(names) };
  return () => new GivenColumns(given);
}
