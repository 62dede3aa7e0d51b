import { damaged, Unreadable, unsupported } from '../unreadable.js';

/** Runs the library's decoding, whose errors mean damage. A source's errors must never pass through here. */
export function parsing<Result>(what: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    if (error instanceof Unreadable) throw error;
    const cause = (error as Error).message.slice(0, 200);
    throw /unsupported|not supported/.test(cause)
      ? unsupported(`${what} cannot be read (${cause}); write the file with common settings`)
      : // What JavaScript says of a read that went astray would tell a user nothing.
        damaged(`${what} is corrupt${error instanceof TypeError || error instanceof RangeError ? '' : ` (${cause})`}`);
  }
}
