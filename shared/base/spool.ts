/** Sealed scratch space in ops storage. Each attempt has its own, which lasts until its output is published. */
export interface Spool {
  /**
   * Keys hold only letters, digits, dots and dashes. `readSoon` says that publishing will read it back, and that
   * neither the key nor `bytes` is written to again. A note about a batch has the batch's name, a dot and a word.
   */
  put(key: string, bytes: Uint8Array, options?: { readSoon?: boolean }): Promise<void>;
  get(key: string): Promise<Buffer | undefined>;
}
