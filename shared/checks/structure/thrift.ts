// Thrift's compact protocol, as far as checking Parquet needs it. Unlike a general decoder, it allocates nothing on
// the word of a length that may be damaged, and passes over the fields that nobody asked for.

/** By field id: `true` keeps a number or the fact that the field is there, and a nested shape keeps a struct or list. */
export interface Shape {
  [field: number]: Shape | true;
}

export interface ThriftStruct {
  [field: number]: number | true | ThriftStruct | ThriftStruct[] | undefined;
}

export class ThriftError extends Error {
  /** The bytes ended before the struct did. */
  readonly short: boolean;

  constructor(short: boolean) {
    super(short ? 'bytes that end too soon' : 'bytes that do not parse');
    this.short = short;
  }
}

const TYPE = { true: 1, false: 2, byte: 3, i16: 4, i32: 5, i64: 6, double: 7, binary: 8 } as const;
const NESTED = { list: 9, set: 10, map: 11, struct: 12, uuid: 13 } as const;
const DEEPEST = 32;

export function readStruct(bytes: Buffer, wanted: Shape): { struct: ThriftStruct; length: number } {
  let at = 0;

  function pass(length: number): true {
    if ((at += length) > bytes.length) throw new ThriftError(true);
    return true;
  }

  const byte = (): number => pass(1) && bytes[at - 1];

  function varint(): number {
    for (let value = 0, scale = 1; scale <= 2 ** 63; scale *= 128) {
      const next = byte();
      value += (next & 0x7f) * scale;
      if (next < 0x80) return value;
    }
    throw new ThriftError(false);
  }

  function integer(): number {
    const zigzag = varint();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  /** In a collection, a boolean takes a byte of its own. */
  const element = (type: number, shape: Shape | undefined, depth: number): ThriftStruct[number] =>
    value(type === TYPE.true || type === TYPE.false ? TYPE.byte : type, shape, depth);

  function list(shape: Shape | undefined, depth: number): ThriftStruct[] {
    const header = byte();
    const items: ThriftStruct[] = [];
    for (let left = header >> 4 === 15 ? varint() : header >> 4; left > 0; left--) {
      const item = element(header & 15, shape, depth);
      if (shape && (header & 15) === NESTED.struct) items.push(item as ThriftStruct);
    }
    return items;
  }

  function map(depth: number): true {
    let left = varint();
    for (const types = left > 0 ? byte() : 0; left > 0; left--) {
      element(types >> 4, undefined, depth);
      element(types & 15, undefined, depth);
    }
    return true;
  }

  function struct(shape: Shape | undefined, depth: number): ThriftStruct {
    const fields: ThriftStruct = {};
    for (let id = 0, header = byte(); header !== 0; header = byte()) {
      id = header >> 4 === 0 ? integer() : id + (header >> 4);
      const kept = shape?.[id];
      const found = value(header & 15, kept === true ? undefined : kept, depth);
      if (kept) fields[id] = found;
    }
    return fields;
  }

  function value(type: number, shape: Shape | undefined, depth: number): ThriftStruct[number] {
    if (depth > DEEPEST) throw new ThriftError(false);
    if (type === TYPE.true || type === TYPE.false) return true;
    if (type === TYPE.byte) return pass(1);
    if (type >= TYPE.i16 && type <= TYPE.i64) return integer();
    if (type === TYPE.double) return pass(8);
    if (type === TYPE.binary) return pass(varint());
    if (type === NESTED.list || type === NESTED.set) return list(shape, depth + 1);
    if (type === NESTED.map) return map(depth + 1);
    if (type === NESTED.struct) return struct(shape, depth + 1);
    if (type === NESTED.uuid) return pass(16);
    throw new ThriftError(false);
  }

  return { struct: struct(wanted, 0), length: at };
}

export const numberIn = (struct: ThriftStruct | undefined, id: number): number | undefined =>
  typeof struct?.[id] === 'number' ? struct[id] : undefined;

export const structIn = (struct: ThriftStruct, id: number): ThriftStruct | undefined =>
  typeof struct[id] === 'object' && !Array.isArray(struct[id]) ? struct[id] : undefined;

export const listIn = (struct: ThriftStruct, id: number): ThriftStruct[] | undefined =>
  Array.isArray(struct[id]) ? struct[id] : undefined;
