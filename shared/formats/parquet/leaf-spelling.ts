// How the values of a column that has no lists or maps in it become JSON, with no object for a row.
import { isUtf8 } from 'node:buffer';
import type { SchemaElement, SchemaTree } from 'hyparquet';
import type { JsonWriter } from '../json/writer.js';
import { SPELLING, type Spelling } from './cells.js';
import { unquoted } from './notes.js';
import { leafTypeOf, valueJson, type LeafType } from './values.js';

/** Names that the library's objects would move, lose or confuse with a path. Rows must not depend on who writes them. */
const UNUSUAL_NAME = /^\d+$|^__proto__$|^\0|\./;

/** Whether the column is a single value, or plain structs of such. */
export function hasCells({ element, children }: SchemaTree): boolean {
  if (element.repetition_type !== 'OPTIONAL' && element.repetition_type !== 'REQUIRED') return false;
  if (children.length === 0) return true;
  const names = children.map((child) => child.element.name);
  const plainNames = new Set(names).size === names.length && !names.some((name) => UNUSUAL_NAME.test(name));
  return plainNames && !element.converted_type && !element.logical_type && children.every(hasCells);
}

function spellingOf(element: SchemaElement): Spelling | undefined {
  const { type, converted_type: converted, logical_type: logical } = element;
  if (type === 'BYTE_ARRAY') {
    if (converted === 'JSON' && (logical?.type ?? 'JSON') === 'JSON') return SPELLING.json;
    return (converted ?? 'UTF8') === 'UTF8' && (logical?.type ?? 'STRING') === 'STRING' ? SPELLING.text : undefined;
  }
  if (type === 'FIXED_LEN_BYTE_ARRAY') {
    return logical?.type === 'UUID' && element.type_length === 16 && !converted ? SPELLING.uuid : undefined;
  }
  const isSigned = /^INT_/.test(converted ?? 'INT_') && (!logical || (logical.type === 'INTEGER' && logical.isSigned));
  return isSigned && type === 'INT32' ? SPELLING.int32 : isSigned && type === 'INT64' ? SPELLING.int64 : undefined;
}

export class LeafSpelling {
  /** How the library is to decode what is not taken from a page's bytes as they are. */
  readonly type: LeafType;
  /** Set if values in the plain encoding can be. */
  readonly plain: Spelling | undefined;
  readonly #holdsJson: boolean;
  readonly #isText: boolean;

  /** `holdsJson` is for a text column that a sink has noted as such. */
  constructor(path: SchemaTree[], holdsJson: boolean) {
    const type = leafTypeOf(path);
    const plain = type.convert ? undefined : spellingOf(type.element);
    this.#holdsJson = holdsJson;
    this.#isText = plain === SPELLING.text;
    this.plain = !holdsJson ? plain : this.#isText ? SPELLING.json : undefined;
    const undecoded = { ...type.element, converted_type: undefined, logical_type: undefined };
    this.type = this.#isText ? { ...type, element: undecoded, utf8: false } : type;
  }

  readonly spell = (writer: JsonWriter, value: unknown): void => {
    if (this.#isText) {
      if (!(value instanceof Uint8Array)) throw new Error('a text is missing');
      if (!this.#holdsJson && isUtf8(value)) return writer.string(value, 0, value.length);
    }
    const { convert } = this.type;
    const json = valueJson(convert ? convert(value) : value);
    writer.text(this.#holdsJson ? unquoted(json) : json);
  };
}
