// Writes one flow tuple as a record. Flow logs are among the largest, so this passes over a tuple once, and makes no
// string or object for it.
import { ABSENT, valueEnd } from '../../formats/json/walk.js';
import type { JsonWriter } from '../../formats/json/writer.js';
import { StepError } from '../step.js';

export type FlowKind = 'nsg' | 'vnet';

/** The members that come from a tuple's own cells, in the order in which they are written. */
const MEMBERS = [
  ...['time', 'src_ip', 'dst_ip', 'src_port', 'dst_port', 'protocol', 'direction', 'action', 'state', 'encryption'],
  ...['packets_sent', 'bytes_sent', 'packets_received', 'bytes_received'],
];
export const TUPLE_MEMBERS: ReadonlyMap<string, number> = new Map(MEMBERS.map((name, slot) => [name, slot]));
const [
  TIME,
  SOURCE,
  DESTINATION,
  SOURCE_PORT,
  DESTINATION_PORT,
  PROTOCOL,
  DIRECTION,
  ACTION,
  STATE,
  ENCRYPTION,
  COUNTS,
] = MEMBERS.keys();

const COMMA = 0x2c;
const QUOTE = 0x22;
/** A time with fewer digits than this counts seconds. */
const DIGITS_OF_MILLISECONDS = 12;
const MOST_DIGITS = { time: 13, number: 15 };
/** More than the names and words that are written around a tuple's own text. */
const ROOM = 512;
const MAX_QUOTED = 200;

/** ASCII, held as numbers of eight bytes to be copied quickly. None of them can be a NaN, whose bits might change. */
class Piece {
  readonly length: number;
  readonly words: Float64Array;

  constructor(text: string) {
    const bytes = Buffer.from(text.padEnd(Math.max(2, Math.ceil(text.length / 8)) * 8));
    this.length = text.length;
    this.words = Float64Array.from({ length: bytes.length / 8 }, (_, index) => bytes.readDoubleLE(index * 8));
  }
}

/** For a cell of one letter, by its code. */
function byLetter(words: Record<string, string>): (Piece | undefined)[] {
  return Array.from({ length: 256 }, (_, code) => {
    const word = words[String.fromCharCode(code)] as string | undefined;
    return word === undefined ? undefined : new Piece(`"${word}"`);
  });
}

const KEYS = MEMBERS.map((name) => new Piece(`,"${name}":`));
const DIRECTIONS = byLetter({ I: 'inbound', O: 'outbound' });
const NSG_ACTIONS = byLetter({ A: 'allow', D: 'deny' });
const NSG_STATES = byLetter({ B: 'begin', C: 'continuing', E: 'end' });
const VNET_ACTIONS = byLetter({ B: 'allow', C: 'allow', E: 'allow', D: 'deny' });
const VNET_STATES = byLetter({ B: 'begin', C: 'continuing', E: 'end', D: 'deny' });
const NSG_PROTOCOLS = byLetter({ T: 'tcp', U: 'udp' });
/** By IANA's numbers. Others keep their number, as a string. */
const PROTOCOLS = new Map(
  Object.entries({ icmp: 1, igmp: 2, tcp: 6, udp: 17, gre: 47, esp: 50, ah: 51, icmpv6: 58, sctp: 132 }).map(
    ([name, number]) => [number, new Piece(`"${name}"`)],
  ),
);

/** Gives where the piece ends. */
function put(view: DataView, to: number, { words, length }: Piece): number {
  view.setFloat64(to, words[0], true);
  view.setFloat64(to + 8, words[1], true);
  for (let index = 2; index < words.length; index++) view.setFloat64(to + index * 8, words[index], true);
  return to + length;
}

/**
 * Each method that takes a cell leaves `#at` at the next one. After the last it stays at the closing quote, so that the
 * cells which a short tuple lacks are empty.
 */
export class TupleWriter {
  /** Where the values of the last tuple's members start, by their numbers in `TUPLE_MEMBERS`, or `ABSENT`. */
  readonly starts = new Int32Array(MEMBERS.length);
  #source: Buffer = Buffer.alloc(0);
  #tuple = 0;
  #at = 0;
  #target: Buffer = Buffer.alloc(0);
  #view: DataView = new DataView(new ArrayBuffer(0));
  #to = 0;
  /** Neighbouring tuples are mostly of one minute, and spelling a date is slow. */
  #minute = NaN;
  #opening = new Piece('');

  constructor(private readonly kind: FlowKind) {}

  /**
   * Writes the tuple whose JSON string starts at `at`, and then `ending`. Gives where that string ends, which is no more
   * than `longest` bytes on.
   */
  write(source: Buffer, at: number, longest: number, ending: Buffer, writer: JsonWriter): number {
    this.#source = source;
    this.#tuple = at;
    if (source[at] !== QUOTE) this.#refuse();
    writer.reserve(ROOM + longest + ending.length);
    this.#target = writer.bytes;
    this.#view = writer.view;
    this.#at = at + 1;
    this.#to = writer.end;
    this.#time();
    this.#text(SOURCE);
    this.#text(DESTINATION);
    this.#number(SOURCE_PORT);
    this.#number(DESTINATION_PORT);
    this.#protocol();
    this.#word(DIRECTION, DIRECTIONS[this.#letter()]);
    const letter = this.#letter();
    if (this.kind === 'vnet') {
      this.#word(ACTION, VNET_ACTIONS[letter]);
      this.#word(STATE, VNET_STATES[letter]);
      this.#text(ENCRYPTION);
    } else {
      this.#word(ACTION, NSG_ACTIONS[letter]);
      if (!this.#passEmpty(STATE)) this.#word(STATE, NSG_STATES[this.#letter()]);
      this.starts[ENCRYPTION] = ABSENT;
    }
    for (let slot = COUNTS; slot < MEMBERS.length; slot++) this.#number(slot);
    // Later versions may add cells.
    for (at = this.#at; source[at] !== QUOTE; at++) if (source[at] === 0x5c) this.#refuse();
    this.#target.set(ending, this.#to);
    writer.end = this.#to + ending.length;
    return at + 1;
  }

  #refuse(): never {
    const at = this.#tuple;
    const tuple = this.#source.toString('utf8', at, Math.min(at + MAX_QUOTED, valueEnd(this.#source, at)));
    throw new StepError('a flow tuple is not as Azure writes them', tuple);
  }

  #endCell(at: number): void {
    const code = this.#source[at];
    if (code === COMMA) this.#at = at + 1;
    else if (code === QUOTE) this.#at = at;
    else this.#refuse();
  }

  #passEmpty(slot: number): boolean {
    const code = this.#source[this.#at];
    if (code !== COMMA && code !== QUOTE) return false;
    this.#endCell(this.#at);
    this.starts[slot] = ABSENT;
    return true;
  }

  /** Writes a member's key, and gives where its value goes. */
  #key(slot: number): number {
    return (this.starts[slot] = put(this.#view, this.#to, KEYS[slot]));
  }

  #letter(): number {
    const code = this.#source[this.#at];
    if (code === QUOTE) this.#refuse();
    this.#endCell(this.#at + 1);
    return code;
  }

  #word(slot: number, word: Piece | undefined): void {
    this.#to = put(this.#view, this.#key(slot), word ?? this.#refuse());
  }

  #text(slot: number): void {
    if (this.#passEmpty(slot)) return;
    const source = this.#source;
    const target = this.#target;
    let at = this.#at;
    let to = this.#key(slot);
    target[to++] = QUOTE;
    for (let code = source[at]; code !== COMMA && code !== QUOTE && code !== 0x5c; code = source[++at]) {
      target[to++] = code;
    }
    target[to] = QUOTE;
    this.#to = to + 1;
    this.#endCell(at);
  }

  /** Azure leaves the counts of a flow that has only begun empty. */
  #number(slot: number): void {
    if (this.#passEmpty(slot)) return;
    const source = this.#source;
    const target = this.#target;
    let at = this.#at;
    let to = this.#key(slot);
    while (source[at] === 0x30 && source[at + 1] >= 0x30) at++;
    for (let code = source[at]; code >= 0x30 && code <= 0x39; code = source[++at]) target[to++] = code;
    if (at - this.#at > MOST_DIGITS.number) this.#refuse();
    this.#to = to;
    this.#endCell(at);
  }

  #integer(mostDigits: number): number {
    const source = this.#source;
    let at = this.#at;
    let value = 0;
    for (let code = source[at]; code >= 0x30 && code <= 0x39; code = source[++at]) value = value * 10 + (code - 0x30);
    if (at === this.#at || at - this.#at > mostDigits) this.#refuse();
    this.#endCell(at);
    return value;
  }

  #protocol(): void {
    const at = this.#at;
    if (this.#source[at] > 0x39) return this.#word(PROTOCOL, NSG_PROTOCOLS[this.#letter()]);
    const known = PROTOCOLS.get(this.#integer(MOST_DIGITS.number));
    if (known) return this.#word(PROTOCOL, known);
    this.#at = at;
    this.#text(PROTOCOL);
  }

  #time(): void {
    const at = this.#at;
    const count = this.#integer(MOST_DIGITS.time);
    const ms = this.#at - 1 - at < DIGITS_OF_MILLISECONDS ? count * 1000 : count;
    const minute = Math.floor(ms / 60_000);
    if (minute !== this.#minute) {
      this.#minute = minute;
      this.#opening = new Piece(`{"time":"${new Date(minute * 60_000).toISOString()}"`);
    }
    this.starts[TIME] = this.#to + '{"time":'.length;
    const target = this.#target;
    // The opening ends in 00.000Z", whose digits are written from the right.
    let to = (this.#to = put(this.#view, this.#to, this.#opening)) - 3;
    for (let left = (ms - minute * 60_000) | 0; left > 0; left = (left / 10) | 0, to--) {
      if (target[to] === 0x2e) to--;
      target[to] = 0x30 + (left % 10);
    }
  }
}
