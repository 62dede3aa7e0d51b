// Puts journals under Azurite's table service. Azurite still speaks the protocol, checks conditions and evaluates
// filters; it only finds and keeps entities here. This leans on its internals, so package.json pins its version.
import { rmSync } from 'node:fs';
import { type JournalChange, Journal } from './journal.js';
import type { Key, KeyRange } from './key-index.js';

interface Entity {
  PartitionKey: string;
  RowKey: string;
}

interface Query {
  filter?: string;
}

/** What Azurite asks of a Loki collection. */
interface Collection {
  findOne(key: Entity): Entity | undefined;
  insert(entity: Entity): void;
  update(entity: Entity): void;
  remove(entity: Entity): void;
}

export interface TableStore {
  getEntityCollection(account: string, table: string, context: unknown): Collection;
  removeTableCollection(account: string, model: { table: string }): void;
  beginBatchTransaction(): Promise<void>;
  endBatchTransaction(account: string, table: string, id: string, context: unknown, succeeded: boolean): Promise<void>;
  queryTableEntities(
    context: unknown,
    account: string,
    table: string,
    query: Query,
    partition?: string,
    row?: string,
  ): Promise<unknown[]>;
  updateTableEntity(context: unknown, table: string, account: string, ...rest: unknown[]): Promise<unknown>;
  getMaxResultsOption(query: Query): number;
  decodeContinuationHeader(header?: string): string | undefined;
  adjustQueryResultforTop(
    found: Entity[],
    most: number,
  ): Record<`next${'Partition' | 'Row'}KeyResponse`, string | undefined>;
}

export type CompileFilter = (query: Query, context: unknown) => (entity: Entity) => boolean;

export interface Entities {
  sync(): Promise<void>;
  close(): Promise<void>;
}

const TERM = String.raw`(PartitionKey|RowKey) (eq|ge|gt|le|lt) '((?:[^']|'')*)'`;
const KEYS_ONLY = new RegExp(`^${TERM}(?: and ${TERM})*$`);

const keyOf = ({ PartitionKey, RowKey }: Entity): Key => [PartitionKey, RowKey];
const pathOf = (table: string): string => `${table.toLowerCase()}.table`;

/** A range that holds all that the filter can match. */
function rangeOf(filter = ''): KeyRange {
  const range: KeyRange = {};
  for (const [, column, operator, literal] of KEYS_ONLY.test(filter) ? filter.matchAll(new RegExp(TERM, 'g')) : []) {
    const value = literal.replaceAll("''", "'");
    if (column === 'PartitionKey') range.partition = operator === 'eq' ? value : range.partition;
    else {
      if (!operator.startsWith('l') && value > (range.fromRow ?? '')) range.fromRow = value;
      if (!operator.startsWith('g') && (range.toRow === undefined || value < range.toRow)) range.toRow = value;
    }
  }
  return range;
}

export function keepEntitiesInJournals(
  store: TableStore,
  compile: CompileFilter,
  onFault: (error: unknown) => void,
): Entities {
  const journals = new Map<string, Journal>();
  /** The changes of the batch in hand, by key. A batch is one table, and runs to its end within one turn of the loop. */
  let batch: Map<string, JournalChange> | undefined;

  function reporting<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      onFault(error);
      throw error;
    }
  }

  const requireTable = store.getEntityCollection.bind(store);
  function journalOf(account: string, table: string, context: unknown): Journal {
    requireTable(account, table, context);
    const path = pathOf(table);
    if (!journals.has(path))
      journals.set(
        path,
        reporting(() => new Journal(path)),
      );
    return journals.get(path) as Journal;
  }

  store.getEntityCollection = (account, table, context) => {
    const journal = journalOf(account, table, context);
    const change = (key: Key, json?: string): void => {
      if (batch) batch.set(JSON.stringify(key), { key, json });
      else reporting(() => journal.write([{ key, json }]));
    };
    const put = (entity: Entity): void => change(keyOf(entity), JSON.stringify(entity));
    return {
      findOne(entity) {
        const key = keyOf(entity);
        const { json } = batch?.get(JSON.stringify(key)) ?? { json: journal.get(key) };
        return json === undefined ? undefined : (JSON.parse(json) as Entity);
      },
      insert: put,
      update: put,
      remove: (entity) => change(keyOf(entity)),
    };
  };

  // Azurite notes entities here to undo a batch with, which is not needed when nothing is written before its end.
  const ignored = { push: () => 0 };
  Object.assign(store, { transactionRollbackTheseEntities: ignored, transactionDeleteTheseEntities: ignored });

  store.beginBatchTransaction = () => {
    const begun = (batch = new Map());
    setImmediate(() => batch === begun && (batch = undefined));
    return Promise.resolve();
  };

  store.endBatchTransaction = (account, table, _id, context, succeeded) => {
    const changes = [...(batch?.values() ?? [])];
    batch = undefined;
    if (succeeded && changes.length > 0) reporting(() => journalOf(account, table, context).write(changes));
    return Promise.resolve();
  };

  // It removes and then inserts, without awaiting anything, and a kill between the two must not lose the entity.
  const replace = store.updateTableEntity.bind(store);
  store.updateTableEntity = (context, table, account, ...rest) => {
    if (batch) return replace(context, table, account, ...rest);
    batch = new Map();
    const replaced = replace(context, table, account, ...rest);
    void store.endBatchTransaction(account, table, '', context, true);
    return replaced;
  };

  store.queryTableEntities = (context, account, table, query, partition, row) => {
    const journal = journalOf(account, table, context);
    const [matches, most] = [compile(query, context), store.getMaxResultsOption(query)];
    const resumeAt = [partition, row].map((header) => store.decodeContinuationHeader(header) ?? '') as Key;
    const found: Entity[] = [];
    for (const json of journal.range({ ...rangeOf(query.filter), resumeAt })) {
      const entity = JSON.parse(json) as Entity;
      if (matches(entity) && found.push(entity) > most) break;
    }
    const next = store.adjustQueryResultforTop(found, most);
    return Promise.resolve([found, next.nextPartitionKeyResponse, next.nextRowKeyResponse]);
  };

  const removeTable = store.removeTableCollection.bind(store);
  store.removeTableCollection = (account, model) => {
    const path = pathOf(model.table);
    removeTable(account, model);
    journals.get(path)?.close().catch(onFault);
    journals.delete(path);
    rmSync(path, { force: true });
  };

  const each = async (action: 'sync' | 'close'): Promise<void> =>
    void (await Promise.all([...journals.values()].map((journal) => journal[action]())));
  return { sync: () => each('sync'), close: () => each('close') };
}
