// Puts the columns of a row group together as rows of JSON.
import type { SchemaTree } from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { CellQueue, type Spell } from './cells.js';
import type { LeafColumn } from './column.js';
import { hasCells } from './leaf-spelling.js';
import { LineWriter, type Lines, type Struct } from './lines.js';
import type { Restoring } from './notes.js';
import { parsing } from './parsing.js';
import { parsersFor, valueJson } from './values.js';

const ASSEMBLED_AT_ONCE = 256;
/** For all the columns whose values are spelled one by one. */
const SPELLED_AT_ONCE = 2 ** 20;

/** The row group's leaf columns, by the top-level column that they belong to and then by their dotted path. */
export type Leaves = Map<string, Map<string, LeafColumn>>;

/** Writes the next rows. It must be called once. Yielding the lines themselves would be a wait, which ends their life. */
export type WriteLines = () => Lines;

/** Whether a top-level column is written from its leaves' cells. The library puts the others together as values. */
export const isDirect = (column: SchemaTree, { join }: Restoring): boolean => !join && hasCells(column);

export const namesIn = (node: SchemaTree): string[] => node.children.map(({ element }) => element.name);

const allOf = (leaves: Leaves, columns: SchemaTree[]): LeafColumn[] =>
  columns.flatMap(({ element }) => [...leaves.get(element.name)!.values()]);

function directColumn(node: SchemaTree, leaves: Map<string, LeafColumn>, above: number): Struct | CellQueue {
  if (node.children.length === 0) {
    const leaf = leaves.get(node.path.join('.'));
    if (!leaf?.spelling) throw new Error('a column of its schema is missing');
    return new CellQueue(async () => leaf.takeCells(await leaf.ready()), leaf.spelling.spell);
  }
  const level = above + (node.element.repetition_type === 'OPTIONAL' ? 1 : 0);
  return { level, members: node.children.map((child) => [child.element.name, directColumn(child, leaves, level)]) };
}

/** Gives a function for the next rows of some top-level columns, as the library's values, by column. */
function assembler(leaves: Leaves, columns: SchemaTree[]): () => Promise<ArrayLike<unknown>[]> {
  const parsers = parsersFor();
  const all = allOf(leaves, columns);
  const assemble = (column: SchemaTree, count: number): ArrayLike<unknown> => {
    const { name } = column.element;
    const taken = new Map([...leaves.get(name)!].map(([path, leaf]) => [path, leaf.take(count)]));
    assembleNested(taken, column, parsers);
    const values = taken.get(name);
    if (values?.length !== count) throw new Error('its parts do not agree');
    return values;
  };
  return async () => {
    let count = ASSEMBLED_AT_ONCE;
    for (const leaf of all) count = Math.min(count, await leaf.ready());
    return parsing('a Parquet column', () => columns.map((column) => assemble(column, count)));
  };
}

function assembledColumn(leaves: Leaves, column: SchemaTree): CellQueue {
  const next = assembler(leaves, [column]);
  return new CellQueue(
    async () => (await next())[0],
    (writer, value) => writer.text(valueJson(value)),
  );
}

/** For a file with the column `_other`. */
function joinedRows(leaves: Leaves, schema: SchemaTree, join: NonNullable<Restoring['join']>): CellQueue {
  const names = namesIn(schema);
  const next = assembler(leaves, schema.children);
  const spell: Spell = (writer, row) => {
    const cells = (row as unknown[]).map(valueJson);
    writer.text(join(cells) ?? `{${cells.map((cell, column) => `${JSON.stringify(names[column])}:${cell}`).join()}}`);
  };
  return new CellQueue(async () => {
    const columns = await next();
    return Array.from(columns[0], (_, row) => columns.map((values) => values[row]));
  }, spell);
}

function rowOf(leaves: Leaves, schema: SchemaTree, restoring: Restoring): Struct | CellQueue {
  if (restoring.join) return joinedRows(leaves, schema, restoring.join);
  const members = schema.children.map((column): Struct['members'][number] => {
    const { name } = column.element;
    return [name, hasCells(column) ? directColumn(column, leaves.get(name)!, 0) : assembledColumn(leaves, column)];
  });
  return { level: 0, members };
}

export async function* rowsOf(
  leaves: Leaves,
  schema: SchemaTree,
  first: number,
  total: number,
  restoring: Restoring,
): AsyncGenerator<WriteLines> {
  const all = allOf(leaves, schema.children);
  const writer = parsing('a Parquet column', () => new LineWriter(rowOf(leaves, schema, restoring)));
  try {
    for (const leaf of all) await leaf.skip(first);
    for (let row = first; row < total;) {
      for (const queue of writer.queues) {
        if (queue.cells.length === 0) await queue.fill(SPELLED_AT_ONCE / writer.queues.length);
      }
      yield () => {
        const lines = writer.write(total - row);
        row += lines.ends.length;
        return lines;
      };
    }
  } finally {
    for (const leaf of all) leaf.release();
  }
}
