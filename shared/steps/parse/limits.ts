import { StepError } from '../step.js';

/** Each takes some hundred bytes of memory while it is parsed, and as little as one byte of a record. */
const MOST_PARSED_FIELDS = 65_536;

/** For a parser to call with its count so far, before it keeps another field. */
export function requireRoomForField(count: number): void {
  if (count >= MOST_PARSED_FIELDS) throw new StepError('it has more than 65,536 fields, which is the limit');
}
