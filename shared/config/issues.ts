// What zod finds, in words for someone who is editing YAML.
import { z } from 'zod';
import { suggestion } from '../base/nearest.js';
import { type Path, type Remark, abridged } from './problems.js';
import { isFields, type Setting, settingAt } from './settings.js';

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string | undefined> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map of settings',
  record: 'a map of names to values',
};

const kindOf = (value: unknown): string => KINDS[Array.isArray(value) ? 'array' : typeof value] ?? 'something else';

/** A message that a schema gave starts in lower case, and is better than any that could be derived. */
const isOurs = ({ message }: Issue): boolean => !/^(Invalid|Too (big|small)|Unrecognized)\b/.test(message);

/** Whether an option of a union failed because the value is of another kind altogether. */
const isOtherKind = (issues: Issue[]): boolean =>
  issues.some(({ code, path }) => path.length === 0 && code.startsWith('invalid_'));

const UNITS: Partial<Record<string, string>> = { string: ' character', array: ' item' };

function bound(issue: z.core.$ZodIssueTooBig | z.core.$ZodIssueTooSmall): string {
  const [word, limit] = issue.code === 'too_big' ? ['most', issue.maximum] : ['least', issue.minimum];
  const unit = UNITS[issue.origin];
  if (unit && word === 'least' && limit === 1) return 'this may not be empty';
  return `expected at ${word} ${limit}${unit ?? ''}${unit && limit !== 1 ? 's' : ''}`;
}

function choice(value: unknown, known: readonly unknown[]): string {
  const names = known.map(String);
  if (typeof value !== 'string') return `expected one of ${names.join(', ')}`;
  return `"${abridged(value)}" is not known; ${suggestion(value, names)}`;
}

/** `settings` are those of `document`. No message repeats a value that could be a secret. */
export function explainIssues(issues: readonly Issue[], document: unknown, settings: readonly Setting[]): Remark[] {
  const byPath = new Map(settings.map((setting) => [JSON.stringify(setting.path), setting]));

  function unknownKey(path: Path, key: string): Remark {
    const forms = byPath.get(JSON.stringify(path))?.forms ?? [];
    const known = new Set(forms.flatMap((form) => (form instanceof z.ZodObject ? Object.keys(form.shape) : [])));
    // Without its space, "sas:VALUE" is one key, which then holds the secret.
    const [name] = key.split(/[:=]/);
    const hint = name === key ? suggestion(key, [...known]) : 'write "key: value", with a colon and a space';
    return { path: [...path, key], inKey: true, message: `unknown key "${abridged(name)}"; ${hint}` };
  }

  function explain(issue: Issue, base: Path): Remark[] {
    const path = [...base, ...issue.path];
    const value = settingAt(document, path);
    const say = (message: string): Remark[] => [{ path, message }];
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(path, key));
    if (issue.code === 'invalid_key') return [{ path, inKey: true, message: issue.issues[0].message }];
    if (value === null) return say('this has no value; give it one, or remove the line');
    const options = issue.code === 'invalid_union' && 'options' in issue ? issue.options : undefined;
    if (value === undefined && issue.code !== 'custom') {
      const choices = options ?? (issue.code === 'invalid_value' ? issue.values : undefined);
      const message = `"${String(path.at(-1))}" is missing${choices ? `; ${choice(value, choices)}` : ''}`;
      return [{ path: path.slice(0, -1), message }];
    }
    if (options) return say(choice(value, options));
    if (issue.code === 'invalid_union' && !byPath.get(JSON.stringify(path))?.secret) {
      const [meant, other] = issue.errors.filter((option) => !isOtherKind(option));
      if (meant && !other) return meant.flatMap((inner) => explain(inner, path));
    }
    if (isOurs(issue)) return say(issue.message);
    switch (issue.code) {
      case 'invalid_type': {
        const list = isFields(value) ? '; start each item with "- "' : '; write it as [ITEM]';
        const hint = issue.expected === 'array' ? list : '';
        return say(`expected ${KINDS[issue.expected] ?? issue.expected}, not ${kindOf(value)}${hint}`);
      }
      case 'invalid_value':
        return say(choice(value, issue.values));
      case 'too_big':
      case 'too_small':
        return say(bound(issue));
      default:
        return say('this value is not valid here');
    }
  }

  const remarks = issues.flatMap((issue) => explain(issue, []));
  // A misspelt key is one mistake, not an unknown key and a missing one.
  const meant = new Set(
    remarks.flatMap(({ path, inKey, message }) => {
      const name = inKey && /did you mean (".*")\?$/.exec(message)?.[1];
      return name ? [JSON.stringify(path.slice(0, -1)) + name] : [];
    }),
  );
  return remarks.filter(({ path, message }) => !meant.has(JSON.stringify(path) + message.split(' is missing')[0]));
}
