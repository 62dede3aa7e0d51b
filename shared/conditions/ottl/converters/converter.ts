// How a converter is declared: its parameters, each of which checks and prepares an argument, and its body.
import type { Signal } from '../../../formats/record.js';
import { EvaluationError } from '../../errors.js';
import type { FieldReader } from '../../fields.js';
import { Duration, Time, typeOf, type Datum, type DatumMap, type Expression } from '../values.js';

export interface Parameter<T> {
  name: string;
  /**
   * Throws an `EvaluationError` that starts with `label` for an argument that will not do. A constant argument is
   * accepted once, at validation, so this is the place for costly preparation.
   */
  accept(value: Datum, label: string): T;
  /** The argument must be a constant. Its errors may then quote it. */
  fixed?: boolean;
  /** Stands in for a missing argument, and so makes the parameter optional. */
  fallback?: Datum;
}

export interface Converter {
  parameters: readonly Parameter<unknown>[];
  /** `accepted` give what the parameters made of `args`. */
  bind(accepted: FieldReader<unknown>[], args: Expression[]): FieldReader<Datum>;
  /** The same arguments may give different results, so it is never worked out ahead. */
  varies?: boolean;
  /** The only signal that has it. */
  signal?: Signal;
}

export type Family = Record<string, Converter>;

export function converter<Args extends unknown[]>(
  parameters: { [Index in keyof Args]: Parameter<Args[Index]> },
  body: NoInfer<(...args: Args) => Datum>,
): Converter {
  const call = body as (...args: unknown[]) => Datum;
  return {
    parameters,
    bind(accepted) {
      const [first, second] = accepted;
      if (accepted.length === 1) return (record) => call(first(record));
      if (accepted.length === 2) return (record) => call(first(record), second(record));
      return (record) => call(...accepted.map((read) => read(record)));
    },
  };
}

export function fail(message: string): never {
  throw new EvaluationError(message);
}

export function wrongType(label: string, wanted: string, value: Datum): never {
  return fail(`${label} must be ${wanted}, but is ${typeOf(value)}`);
}

function typed<T extends Datum>(wanted: string, is: (value: Datum) => value is T) {
  return (name: string): Parameter<T> => ({
    name,
    accept: (value, label) => (is(value) ? value : wrongType(label, wanted, value)),
  });
}

export const anything = (name: string): Parameter<Datum> => ({ name, accept: (value) => value });
export const string = typed('a string', (value) => typeof value === 'string');
export const int = typed('an int', (value) => typeof value === 'bigint');
export const bool = typed('a bool', (value) => typeof value === 'boolean');
export const list = typed<Datum[]>('a list', (value) => Array.isArray(value));
export const map = typed<DatumMap>('a map', (value) => value instanceof Map);
export const timeValue = typed('a time', (value) => value instanceof Time);
export const durationValue = typed('a duration', (value) => value instanceof Duration);

/** A parameter that goes on to check or prepare what another accepted. */
export function prepared<A, B>(parameter: Parameter<A>, prepare: (value: A, label: string) => B): Parameter<B> {
  return { ...parameter, accept: (value, label) => prepare(parameter.accept(value, label), label) };
}

export function strings(name: string): Parameter<string[]> {
  return prepared(list(name), (items, label) => items.map((it) => string(name).accept(it, `each item of ${label}`)));
}

export function fixed<T>(parameter: Parameter<T>): Parameter<T> {
  return { ...parameter, fixed: true };
}

export function optional<T>(parameter: Parameter<T>, fallback: Datum): Parameter<T> {
  return { ...parameter, fallback };
}

/** A constant string that chooses an entry of `options`. */
export function choice<T>(name: string, options: Record<string, T>): Parameter<T> {
  const names = Object.keys(options).map((option) => `"${option}"`);
  return prepared(fixed(string(name)), (chosen, label) =>
    Object.hasOwn(options, chosen) ? options[chosen] : fail(`${label} must be one of ${names.join(', ')}`),
  );
}
