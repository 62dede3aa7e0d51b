/** What a reprocessing was asked to deliver. Times are in milliseconds. */
export interface ReprocessingScope {
  pipeline: string;
  routes: string[];
  to: string[];
  from?: number;
  until?: number;
  where?: string;
}

/** Something that could not be delivered, with what is needed to try it again. Stored only sealed. */
export interface DeadLetter {
  /** The node that made it: `source`, `transform`, `route:NAME` or `sink:NAME`. Replay starts there. */
  node: string;
  /**
   * - `record`: `content` is a packed record.
   * - `bytes`: `content` could not be decoded.
   * - `object`: the rest of an object, from its cursor.
   * - `output`: records that were committed for a sink and did not arrive. `content` says where to read them again.
   * - `message`: `content` is a queue message or notification that could not be used.
   * - `notice`: nothing; the reason tells of a loss that someone must look into.
   */
  holds: 'record' | 'bytes' | 'object' | 'output' | 'message' | 'notice';
  /** Quotes no record, so it may be logged. */
  reason: string;
  /** What a step or a destination said, which may quote the record. It is shown only with the letter. */
  sealedDetail?: string;
  object?: string;
  /** The object's container, where the source spans several. */
  container?: string;
  /** Where it starts in the object's content, after decompression. */
  offset?: number;
  line?: number;
  content?: Buffer;
  /** `content` is only the start; the whole is still in the object. */
  truncated?: boolean;
  /** For a route's letter: the sinks that have the record, or are owed it, by other routes. */
  served?: string[];
  /** Only this sink is owed the record. */
  only?: string;
  /** For a step's letter in a reprocessing. Its replay keeps to this, and leaves the pipeline's ledger alone. */
  reprocessing?: ReprocessingScope;
  /** Another letter stands for the same input record in the counts. */
  extra?: true;
}
