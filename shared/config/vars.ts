// `vars`: one document that serves several deployments. Names are replaced in the parsed keys and values, and never in
// the text, so no value can change the document's structure.
import { z } from 'zod';
import { suggestion } from '../base/nearest.js';
import type { Document } from './document.js';
import { isTooDeep, MAX_DOCUMENT_BYTES } from './limits.js';
import { type Path, type Problem, abridged, spellPath } from './problems.js';

const NAME = '[A-Za-z_][A-Za-z0-9_-]{0,62}';
const VAR_NAME = new RegExp(`^${NAME}$`);
/** An escape, a reference, or the start of one that is not well formed. */
const MENTION = new RegExp(`\\$\\$\\{|\\$\\{(?:(${NAME})\\})?`, 'g');
const ESCAPE = '$${';

export const varsSetting = z
  .record(z.string().regex(VAR_NAME), z.union([z.string(), z.number(), z.boolean(), z.null()]))
  .optional()
  .describe('Values for `${NAME}`, which `--var` and `--vars` override. One without a value must be given by them.');

/** Values from outside the document. One of `strict` that the document has no use for is an error: it is misspelt. */
export interface GivenVars {
  strict?: Record<string, string>;
  lenient?: Record<string, string>;
}

const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const problemAt = ({ source }: Document, path: Path, message: string): Problem => ({
  path: spellPath(path),
  message,
  ...source?.locate(path),
});

/** Reads the map of values at `start`. A number stays as it was spelt, and a name without a value is `undefined`. */
export function readVars(given: Document, map: unknown, start: Path): [Map<string, string | undefined>, Problem[]] {
  const values = new Map<string, string | undefined>();
  if (map !== null && !isMap(map)) return [values, [problemAt(given, start, 'expected a map of names to values')]];
  const errors = Object.entries(map ?? {}).flatMap(([name, value]) => {
    const path = [...start, name];
    if (!VAR_NAME.test(name))
      return problemAt(given, path, 'expected a name of letters, digits, dashes and underscores');
    if (value === null || typeof value === 'string') values.set(name, value ?? undefined);
    else if (typeof value === 'object') return problemAt(given, path, 'expected text, a number, or true or false');
    else values.set(name, given.source?.spelling(path) ?? JSON.stringify(value));
    return [];
  });
  return [values, errors];
}

function mapTexts(
  value: unknown,
  path: Path,
  change: (text: string, path: Path) => string,
  twice: (path: Path) => void,
): unknown {
  if (typeof value === 'string') return change(value, path);
  if (Array.isArray(value)) return value.map((item, index) => mapTexts(item, [...path, index], change, twice));
  if (!isMap(value)) return value;
  const entries = new Map<string, unknown>();
  for (const [key, item] of Object.entries(value)) {
    const name = change(key, [...path, key]);
    if (entries.has(name)) twice([...path, key]);
    entries.set(name, mapTexts(item, [...path, key], change, twice));
  }
  return Object.fromEntries(entries);
}

function warningsWithoutVars(given: Document, { strict, lenient }: GivenVars): Problem[] {
  const warnings: Problem[] = [];
  const look = (text: string, path: Path): string => {
    const mention = [...text.matchAll(MENTION)].find(([, name]) => name)?.[0];
    const message = `${mention} is left as it is, because the document has no "vars"; add "vars" to have it replaced`;
    if (mention) warnings.push(problemAt(given, path, message));
    return text;
  };
  mapTexts(given.value, [], look, () => {});
  if (Object.keys({ ...strict, ...lenient }).length > 0) {
    warnings.push({ path: '', message: 'variables were given, and have no effect: the document has no "vars"' });
  }
  return warnings;
}

/** The document with each `${NAME}` replaced, and without its `vars`. It is safe to apply to its own result. */
export function withVars(given: Document, outside: GivenVars = {}): Document {
  if (given.resolved || !isMap(given.value) || isTooDeep(given.value)) return given;
  if (given.value.vars === undefined) {
    return { ...given, resolved: true, warnings: [...given.warnings, ...warningsWithoutVars(given, outside)] };
  }
  const { vars, ...rest } = given.value;
  const [declared, errors] = readVars(given, vars, ['vars']);
  const values = new Map([...declared, ...Object.entries({ ...outside.lenient, ...outside.strict })]);
  const known = new Set(declared.keys());
  const refuse = (path: Path, message: string): string => (errors.push(problemAt(given, path, message)), '');
  let room = MAX_DOCUMENT_BYTES;

  const replace = (text: string, path: Path): string =>
    text.replace(MENTION, (mention, name: string | undefined) => {
      if (mention === ESCAPE) return '${';
      if (room < 0 || errors.length >= 100) return '';
      if (name === undefined) return refuse(path, `expected \${NAME}; for the characters themselves, write ${ESCAPE}`);
      known.add(name);
      const value = values.get(name);
      if (value === undefined) {
        const remedy = `give it one under "vars", or with --var ${name}=VALUE`;
        const hint = values.has(name) || values.size === 0 ? '' : ` (${suggestion(name, [...values.keys()])})`;
        return refuse(path, `the variable "${name}" has no value; ${remedy}${hint}`);
      }
      return (room -= value.length) < 0 ? refuse(path, 'the variables expand to more than 1 MiB; use fewer') : value;
    });
  const value = mapTexts(rest, [], replace, (path) => refuse(path, 'this becomes a name that is given twice'));
  for (const name of Object.keys(outside.strict ?? {})) {
    if (!known.has(name)) refuse(['vars'], `there is no variable "${abridged(name)}"; ${suggestion(name, [...known])}`);
  }
  return { ...given, value, resolved: true, errors: [...given.errors, ...errors] };
}
