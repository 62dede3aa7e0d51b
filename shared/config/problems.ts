import { BlobsieveError } from '../base/errors.js';

export type Path = readonly PropertyKey[];

/** What a check finds, before it has a place in the text. */
export interface Remark {
  path: Path;
  message: string;
  /** The fault lies in the last key of the path, and not in its value. */
  inKey?: boolean;
}

export interface TextPosition {
  /** Both count from 1. */
  line: number;
  column: number;
}

export interface Problem extends Partial<TextPosition> {
  /** Such as `pipelines[0].source.type`; empty for the document as a whole. */
  path: string;
  message: string;
}

const MOST_SHOWN = 20;

export const abridged = (text: string): string => (text.length > 70 ? `${text.slice(0, 67)}...` : text);

export function spellPath(path: Path): string {
  const steps = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${abridged(String(key))}`));
  return steps.join('').replace(/^\./, '');
}

/** In the form that editors and terminals link: `FILE:LINE:COLUMN: PATH: MESSAGE`. */
export function describeProblem({ line, column, path, message }: Problem, file?: string): string {
  const place = line === undefined ? file : file ? `${file}:${line}:${column}` : `line ${line}, column ${column}`;
  return [place, path, message].filter(Boolean).join(': ');
}

export class ConfigError extends BlobsieveError {
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[], file?: string) {
    const lines = problems.slice(0, MOST_SHOWN).map((problem) => describeProblem(problem, file));
    if (problems.length > MOST_SHOWN) lines.push(`and ${problems.length - MOST_SHOWN} more`);
    const heading = problems.length > 1 ? [`${file ?? 'The configuration'} has ${problems.length} problems:`] : [];
    super('usage', [...heading, ...lines].join('\n  '));
    this.problems = problems;
  }
}
