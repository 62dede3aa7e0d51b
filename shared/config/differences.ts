// How two documents differ, part by part and setting by setting. Values are shown from redacted copies.
import { z } from 'zod';
import { type Path, spellPath } from './problems.js';
import { redacted } from './redaction.js';
import { isFields, type SettingMap, settingAt } from './settings.js';

/** The sections of a document, what one of their parts is called, and the setting that names it in a list. */
const SECTIONS = [
  ['pipelines', 'pipeline', 'id'],
  ['sinks', 'sink'],
  ['lookups', 'lookup'],
  ['scans', 'scan', 'id'],
  ['alerts', 'alert', 'name'],
  ['tests', 'test', 'name'],
] as const;

export const configChangeSchema = z.object({
  action: z.enum(['add', 'change', 'remove']),
  kind: z.enum(SECTIONS.map(([, kind]) => kind)),
  name: z.string(),
  settings: z
    .array(z.object({ path: z.string(), from: z.unknown().optional(), to: z.unknown().optional() }))
    .describe('What differs in a part that changes. A secret is `[redacted]` on both sides.'),
  consequences: z.array(z.string()).describe('What follows from it.'),
});

export type ConfigChange = z.output<typeof configChangeSchema>;
type SettingChange = ConfigChange['settings'][number];

/** A value, and the same without its secrets. */
type Side = [value: unknown, shown: unknown];

const inner = ([value, shown]: Side, key: PropertyKey): Side => [settingAt(value, [key]), settingAt(shown, [key])];

/** The parts of a map by key, or of a list by their `naming` setting. A name that repeats gets a number. */
function partsOf(side: Side, naming?: string): Map<string, Side> {
  const [value] = side;
  if (!Array.isArray(value)) return new Map(Object.keys(value ?? {}).map((key) => [key, inner(side, key)]));
  const parts = new Map<string, Side>();
  for (const [index, item] of (value as SettingMap[]).entries()) {
    const name = String(item[naming as string]);
    parts.set(parts.has(name) ? `${name} (${index + 1})` : name, inner(side, index));
  }
  return parts;
}

const isNamedList = (value: unknown): boolean =>
  Array.isArray(value) && value.every((item) => isFields(item) && typeof item.name === 'string');

/** Where each item of `after` stood, counted from 1, when both lists hold the same items. */
function formerPlaces(before: unknown[], after: unknown[]): number[] | undefined {
  const left: (string | undefined)[] = before.map((item) => JSON.stringify(item));
  const places = after.map((item) => {
    const index = left.indexOf(JSON.stringify(item));
    if (index >= 0) left[index] = undefined;
    return index + 1;
  });
  return places.includes(0) ? undefined : places;
}

function settingChanges(from: Side, to: Side, path: Path): SettingChange[] {
  const [[before], [after]] = [from, to];
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const whole = [{ path: spellPath(path), from: from[1], to: to[1] }];
  if (isNamedList(before) && isNamedList(after)) {
    const [old, now] = [partsOf(from, 'name'), partsOf(to, 'name')];
    // The first route that matches takes a record, so their order is a setting too.
    const [was, is] = [
      [...old.keys()].filter((name) => now.has(name)),
      [...now.keys()].filter((name) => old.has(name)),
    ];
    const order = was.join() === is.join() ? [] : [{ path: `${spellPath(path)} (order)`, from: was, to: is }];
    return [...order, ...eachChange(old, now, path)];
  }
  if (Array.isArray(before) && Array.isArray(after) && before.length === after.length && before.some(isFields)) {
    // Compared place by place, masks that have only moved would seem to have other keys.
    const places = formerPlaces(before, after);
    if (places) return [{ path: `${spellPath(path)} (order)`, from: places.map((_, index) => index + 1), to: places }];
    return before.flatMap((_, index) => settingChanges(inner(from, index), inner(to, index), [...path, index]));
  }
  return isFields(before) && isFields(after) ? eachChange(partsOf(from), partsOf(to), path) : whole;
}

function eachChange(old: Map<string, Side>, now: Map<string, Side>, path: Path): SettingChange[] {
  const absent: Side = [undefined, undefined];
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((key) =>
    settingChanges(old.get(key) ?? absent, now.get(key) ?? absent, [...path, key]),
  );
}

/** Removals come first. The consequences are left for whoever knows the project's state to fill in. */
export function configDifferences(before: unknown, after: unknown): ConfigChange[] {
  const [from, to] = [before ?? {}, after].map((document): Side => [document, redacted(document)]);
  const changes = SECTIONS.flatMap(([section, kind, naming]) => {
    const [old, now] = [partsOf(inner(from, section), naming), partsOf(inner(to, section), naming)];
    return [...new Set([...old.keys(), ...now.keys()])].flatMap((name): ConfigChange[] => {
      const [was, is] = [old.get(name), now.get(name)];
      const settings = was && is ? settingChanges(was, is, []) : [];
      const action = was && is ? 'change' : is ? 'add' : 'remove';
      return action === 'change' && settings.length === 0 ? [] : [{ action, kind, name, settings, consequences: [] }];
    });
  });
  return changes.sort((a, b) => Number(b.action === 'remove') - Number(a.action === 'remove'));
}
