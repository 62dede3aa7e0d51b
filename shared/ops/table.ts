import type { TableClient, TableEntityResult, TransactionAction } from '@azure/data-tables';
import { creatingOnDemand, opsFailure, statusOf } from './faults.js';

export type Columns = Record<string, string | number | boolean | Date | bigint | undefined>;

export interface Address {
  partition: string;
  key: string;
}

export interface Entity extends Address {
  etag: string;
  columns: Columns;
}

/** `create` needs the entity absent; `replace`, `merge` and `remove` need it unchanged; `put` always succeeds. */
export type Write = Address &
  (
    | { action: 'create' | 'put'; columns: Columns }
    | { action: 'replace' | 'merge'; columns: Columns; etag: string }
    | { action: 'remove'; etag: string }
  );

export interface Range {
  /** Absent reads across partitions, which is a scan of the table. */
  partition?: string;
  /** In place of `partition`: those after one, and before another. */
  partitions?: { after: string; before: string };
  /** Keys from this one, to that one, both included. */
  from?: string;
  to?: string;
  prefix?: string;
  /** The columns to fetch; all by default. */
  select?: string[];
  /** At most 1,000. */
  limit?: number;
  token?: string;
}

export const BATCH_LIMIT = 100;

const MODES = { replace: 'Replace', merge: 'Merge' } as const;
const CONDITION_FAILED = [404, 409, 412];
const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;

function filterOf({ partition, partitions, from, to, prefix }: Range): string | undefined {
  const terms = [
    partition !== undefined && `PartitionKey eq ${literal(partition)}`,
    partitions && `PartitionKey gt ${literal(partitions.after)} and PartitionKey lt ${literal(partitions.before)}`,
    from && `RowKey ge ${literal(from)}`,
    to && `RowKey le ${literal(to)}`,
    prefix && `RowKey ge ${literal(prefix)}`,
    prefix &&
      `RowKey lt ${literal(prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1))}`,
  ];
  return terms.filter(Boolean).join(' and ') || undefined;
}

function entityOf(stored: TableEntityResult<Columns>): Entity {
  const { partitionKey, rowKey, etag, timestamp, 'odata.metadata': metadata, ...columns } = stored;
  return { partition: partitionKey as string, key: rowKey as string, etag, columns };
}

const storedOf = ({ partition, key }: Address, columns?: Columns) => ({
  ...columns,
  partitionKey: partition,
  rowKey: key,
});

function actionOf(write: Write): TransactionAction {
  switch (write.action) {
    case 'create':
      return ['create', storedOf(write, write.columns)];
    case 'put':
      return ['upsert', storedOf(write, write.columns), 'Replace'];
    case 'replace':
    case 'merge':
      return ['update', storedOf(write, write.columns), MODES[write.action], { etag: write.etag }];
    case 'remove':
      return ['delete', storedOf(write)];
  }
}

/**
 * An Azure table. A conditional write whose reply was lost is sent again and then fails its own condition, so "failed"
 * means "read it again and see", never "did not happen".
 */
export class Table {
  readonly #client: TableClient;
  /** The latest try to create the table. */
  #creation: Promise<void> | undefined;

  constructor(client: TableClient) {
    this.#client = client;
  }

  async get({ partition, key }: Address): Promise<Entity | undefined> {
    try {
      return entityOf(await this.#client.getEntity<Columns>(partition, key));
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw this.#failure(error);
    }
  }

  /** Gives the new ETag (empty after `remove`), or `undefined` when the condition failed. */
  write(write: Write): Promise<string | undefined> {
    return this.#conditionally(write.action === 'create' || write.action === 'put', async () => {
      if (write.action === 'remove') {
        await this.#client.deleteEntity(write.partition, write.key, { etag: write.etag });
        return '';
      }
      const stored = storedOf(write, write.columns);
      const reply = await ('etag' in write
        ? this.#client.updateEntity(stored, MODES[write.action], { etag: write.etag })
        : write.action === 'put'
          ? this.#client.upsertEntity(stored, 'Replace')
          : this.#client.createEntity(stored));
      return reply.etag as string;
    });
  }

  /**
   * Up to `BATCH_LIMIT` writes to one partition, all or none. Gives their ETags in order, or `undefined` when a
   * condition failed. The SDK cannot make a removal in a batch conditional: there it only needs the entity to exist.
   */
  async transact(writes: readonly Write[]): Promise<string[] | undefined> {
    if (writes.length === 0) return [];
    if (writes.length === 1) {
      const etag = await this.write(writes[0]);
      return etag === undefined ? undefined : [etag];
    }
    const mayBeFirst = writes.every(({ action }) => action === 'create' || action === 'put');
    return this.#conditionally(mayBeFirst, async () => {
      const { subResponses } = await this.#client.submitTransaction(writes.map(actionOf));
      if (subResponses.length !== writes.length) throw new Error('The reply to a batch was cut short.');
      return subResponses.map(({ etag }) => etag ?? '');
    });
  }

  /** A page can be empty and still continue. */
  async page(range: Range): Promise<{ entities: Entity[]; token?: string }> {
    const select = range.select && ['PartitionKey', 'RowKey', ...range.select];
    try {
      const pages = this.#client
        .listEntities<Columns>({ queryOptions: { filter: filterOf(range), select } })
        .byPage({ maxPageSize: range.limit ?? 1000, continuationToken: range.token });
      for await (const page of pages) return { entities: page.map(entityOf), token: page.continuationToken };
    } catch (error) {
      if (statusOf(error) !== 404) throw this.#failure(error);
    }
    return { entities: [] };
  }

  async *scan(range: Range): AsyncGenerator<Entity> {
    let token = range.token;
    do {
      const page = await this.page({ ...range, token });
      yield* page.entities;
      token = page.token;
    } while (token);
  }

  /** Deletes the table with all that it holds. Azure keeps its name for a while, so never use that name again. */
  async drop(): Promise<void> {
    try {
      await this.#client.deleteTable();
    } catch (error) {
      if (statusOf(error) !== 404 && statusOf(error) !== 409) throw this.#failure(error);
    }
  }

  async #conditionally<T>(mayBeFirst: boolean, call: () => Promise<T>): Promise<T | undefined> {
    // Writes that were under way together all find the table missing, and one creation serves them all.
    const earlier = this.#creation;
    const create = async (): Promise<void> =>
      this.#creation === earlier ? (this.#creation = this.#create()) : this.#creation;
    try {
      return await (mayBeFirst ? creatingOnDemand(call, create) : call());
    } catch (error) {
      if (CONDITION_FAILED.includes(statusOf(error) ?? 0)) return undefined;
      throw this.#failure(error);
    }
  }

  async #create(): Promise<void> {
    try {
      await this.#client.createTable();
    } catch (error) {
      if (statusOf(error) !== 409) throw error;
    }
  }

  #failure(error: unknown): Error {
    return opsFailure(error, `table ${this.#client.tableName}`);
  }
}
