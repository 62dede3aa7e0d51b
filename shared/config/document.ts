// YAML or JSON text as plain data that remembers where each part was written.
import { isAlias, isMap, isScalar, isSeq, LineCounter, parseAllDocuments, type ParsedNode, type YAMLMap } from 'yaml';
import { MAX_DOCUMENT_BYTES, MAX_CONFIG_NESTING } from './limits.js';
import { type Path, type TextPosition, type Problem, abridged } from './problems.js';
import { documentTextOf } from './text.js';

export interface DocumentText {
  /** Where the value at `path`, or its key, stands; for one that is absent, where its nearest parent does. */
  locate(path: Path, inKey?: boolean): TextPosition;
  /** A number or boolean as it was written, such as `007`. */
  spelling(path: Path): string | undefined;
}

export interface Document {
  /** No part of it is shared with another, even where the text has aliases. */
  value?: unknown;
  source?: DocumentText;
  /** Set once its variables have been replaced. */
  resolved?: boolean;
  errors: Problem[];
  warnings: Problem[];
}

/** Mirrors a value. */
interface Marks {
  key?: number;
  value: number;
  spelling?: string;
  inner?: Map<PropertyKey, Marks>;
}

class Fault extends Error {
  readonly offset: number;

  constructor(offset: number, message: string) {
    super(message);
    this.offset = offset;
  }
}

/** What each node of an expansion counts for, beyond its text. */
const NODE_BYTES = 8;
const TOO_DEEP = `this is nested more than ${MAX_CONFIG_NESTING} levels deep; flatten it`;
const QUOTE = 'put the value in single quotes';

/** The parser's own messages are for those who know YAML's grammar, and some quote the text, which may be a secret. */
const SYNTAX: Record<string, string | undefined> = {
  TAB_AS_INDENT: 'a tab is used to indent; YAML needs spaces',
  BLOCK_AS_IMPLICIT_KEY: `a key is indented further than its neighbours, or a value holds ": "; indent it like them, or ${QUOTE}`,
  MULTILINE_IMPLICIT_KEY: 'expected "key: value", with a space after the colon',
  BAD_DQ_ESCAPE: `a backslash in double quotes starts an escape; for a Windows path or a regular expression, ${QUOTE}`,
  BAD_SCALAR_START: `YAML reserves the first character of this value; ${QUOTE}`,
  TAG_RESOLVE_FAILED: `a value that starts with "!" is read as a YAML tag; ${QUOTE}`,
  RESOURCE_EXHAUSTION: TOO_DEEP,
};

/** Expands aliases and merge keys itself, within bounds on size and depth. */
class Expansion {
  readonly #anchors = new Map<string, ParsedNode>();
  readonly #targets = new Map<ParsedNode, ParsedNode>();
  #room = MAX_DOCUMENT_BYTES;

  convert(given: ParsedNode | null, at: number, depth: number, expanding?: number): [unknown, Marks] {
    const offset = given?.range[0] ?? at;
    if (given && isAlias(given)) {
      const target = this.#targets.get(given) ?? this.#anchors.get(given.source);
      if (!target) throw new Fault(offset, `"*" starts an alias, and no anchor has this name; if it is text, ${QUOTE}`);
      this.#targets.set(given, target);
      return this.convert(target, offset, depth, expanding ?? offset);
    }
    if (given?.anchor && expanding === undefined) this.#anchors.set(given.anchor, given);
    if (expanding !== undefined) this.#room -= NODE_BYTES + (isScalar(given) ? given.source.length : 0);
    if (this.#room < 0) throw new Fault(expanding ?? offset, 'the aliases expand to more than 1 MiB; use fewer');
    if (!isMap(given) && !isSeq(given)) {
      const value = given?.value ?? null;
      if (typeof value === 'number' && !Number.isFinite(value)) {
        throw new Fault(offset, `this is not a finite number; if it is text, ${QUOTE}`);
      }
      if (typeof value === 'number' && !Number.isSafeInteger(value) && /^[-+]?\d+$/.test(given?.source ?? '')) {
        throw new Fault(offset, 'this integer is too large to be read exactly; write it in quotes');
      }
      if (given?.type === 'PLAIN' && /^[‘“„]/.test(given.source)) {
        throw new Fault(offset, 'YAML takes a curly quote for part of the text; use straight quotes');
      }
      return [value, { value: offset, spelling: given?.source }];
    }
    if (depth === MAX_CONFIG_NESTING) {
      throw new Fault(expanding ?? offset, expanding === undefined ? TOO_DEEP : 'an alias holds itself or is too deep');
    }
    const inner = (node: ParsedNode | null, near: number) => this.convert(node, near, depth + 1, expanding);
    if (isMap(given)) return this.#map(given, inner);
    const items = given.items.map((item) => inner(item, offset));
    return [items.map(([value]) => value), { value: offset, inner: new Map(items.map(([, marks], n) => [n, marks])) }];
  }

  #map(map: YAMLMap.Parsed, convert: (node: ParsedNode | null, near: number) => [unknown, Marks]): [unknown, Marks] {
    const values = new Map<string, unknown>();
    const inner = new Map<PropertyKey, Marks>();
    const own = new Set<string>();
    for (const pair of map.items) {
      const [key, { value: at, spelling }] = convert(pair.key, map.range[0]);
      if (typeof key === 'object' && !spelling)
        throw new Fault(at, `expected a name as the key; if it is text, ${QUOTE}`);
      const name = typeof key === 'string' ? key : (spelling as string);
      const [value, marks] = convert(pair.value, at);
      if (name === '<<' && isScalar(pair.key) && pair.key.type === 'PLAIN') {
        const parts = Array.isArray(value)
          ? value.map((part: unknown, n) => [part, marks.inner?.get(n)])
          : [[value, marks]];
        for (const [part, its] of parts as [Record<string, unknown>, Marks][]) {
          if (!its.inner || Array.isArray(part)) throw new Fault(at, '"<<" merges maps, as in "<<: *defaults"');
          for (const [merged, where] of its.inner as Map<string, Marks>) {
            if (values.has(merged)) continue;
            values.set(merged, part[merged]);
            inner.set(merged, where);
          }
        }
        continue;
      }
      if (own.has(name)) throw new Fault(at, `"${abridged(name)}" is given twice; remove one`);
      own.add(name);
      values.set(name, value);
      inner.set(name, { ...marks, key: at });
    }
    return [Object.fromEntries(values), { value: map.range[0], inner }];
  }
}

function sourceOf(root: Marks, positionAt: (offset: number) => TextPosition): DocumentText {
  const follow = (path: Path): [Marks, boolean] => {
    let marks = root;
    for (const key of path) {
      const next = marks.inner?.get(key);
      if (!next) return [marks, false];
      marks = next;
    }
    return [marks, true];
  };
  return {
    locate(path, inKey) {
      const [{ key, value, inner }] = follow(path);
      return positionAt(inKey || inner ? (key ?? value) : value);
    },
    spelling(path) {
      const [marks, found] = follow(path);
      return found ? marks.spelling : undefined;
    },
  };
}

/** What pasting from a web page or a word processor leaves behind, and the parser would misread or misreport. */
const STRAYS: [RegExp, string][] = [
  [/\0/, 'this is not a text file; a configuration is YAML or JSON'],
  [/^`/m, 'this is a Markdown fence; remove it, and the one at the end'],
  [/^\/(?=[/*])/m, 'a comment starts with "#", also in a JSON configuration'],
  [
    /^[ -]*(?:[\w$]+:)?[\u00a0\u2000-\u200b\u202f\u3000](?!\s*$)/m,
    'this is a non-breaking or invisible space; replace each with an ordinary one',
  ],
];

function checkCharacters(text: string): void {
  for (const [pattern, message] of STRAYS) {
    const found = pattern.exec(text);
    if (found) throw new Fault(found.index + found[0].length - 1, message);
  }
}

/** Never throws: what cannot be read has `errors` and no `source`. */
export function readDocument(input: string | Uint8Array): Document {
  if (Buffer.byteLength(input) > MAX_DOCUMENT_BYTES) {
    return { errors: [{ path: '', message: 'a configuration may be at most 1 MiB' }], warnings: [] };
  }
  const { text, guess } = documentTextOf(input);
  const lines = new LineCounter();
  const positionAt = (offset: number): TextPosition => {
    const { line, col } = lines.linePos(offset);
    return { line, column: col };
  };
  lines.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) lines.addNewLine(index + 1);
  const warnings: Problem[] = [];
  const foreign = guess && /^[^#\n]*?[^\0-\x7f]/m.exec(text);
  if (foreign) {
    const message = `the file is not UTF-8, so "${foreign[0].at(-1)}" was read as ${guess}; if that is wrong, save it as UTF-8`;
    warnings.push({ path: '', message, ...positionAt(foreign.index + foreign[0].length - 1) });
  }
  try {
    checkCharacters(text);
    const options = { prettyErrors: false, uniqueKeys: false, schema: 'core', merge: false, resolveKnownTags: false };
    const documents = parseAllDocuments(text, options);
    const [fault] = documents.flatMap((it) => [...it.errors, ...it.warnings.filter(({ code }) => code in SYNTAX)]);
    if (fault) {
      const said = `not valid YAML or JSON: ${fault.message.replace(/: .*/s, '')}`;
      const inVariable = /\$\{?[\w-]*\}?$/.test(text.slice(Math.max(0, fault.pos[0] - 66), fault.pos[0]));
      const hint = inVariable
        ? `within { } or [ ], YAML takes the braces of \${NAME} for its own; ${QUOTE}`
        : undefined;
      throw new Fault(fault.pos[0], hint ?? SYNTAX[fault.code] ?? said);
    }
    const [first, second] = documents.filter(({ contents }) => !isScalar(contents) || contents.source !== '');
    if (second) throw new Fault(second.range[0], 'a second document starts here; a file holds one configuration');
    const [value, marks] = new Expansion().convert(first?.contents ?? null, 0, 0);
    return { value, source: sourceOf(marks, positionAt), errors: [], warnings };
  } catch (error) {
    if (error instanceof RangeError) return { errors: [{ path: '', message: TOO_DEEP }], warnings };
    if (!(error instanceof Fault)) throw error;
    return { errors: [{ path: '', message: error.message, ...positionAt(Math.max(0, error.offset)) }], warnings };
  }
}
