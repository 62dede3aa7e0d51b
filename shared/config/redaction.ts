// Secrets that are written in a document never leave the app again, and a redacted document can still be saved back.
import { isDeepStrictEqual } from 'node:util';
import type { Path, Remark } from './problems.js';
import { type SettingMap, isFields, replaceSetting, type Setting, settingsOf, settingAt } from './settings.js';

export const REDACTED = '[redacted]';

/** Addresses that may be given as secrets, at any depth of a store or sink. */
export const URL_SETTINGS = ['url', 'endpoint', 'token_url'];

/** The settings of a store or sink that decide who receives its secrets. */
const ADDRESS = [...URL_SETTINGS, 'type', 'account_url', 'connection_string', 'tenant_id', 'ca'];

/** The store or sink in which a setting lies. */
export const connectorPath = (path: Path): Path => path.slice(0, path[0] === 'sinks' ? 2 : 3);

/** The first setting of an address that differs, such as `url` or `oauth2.token_url`. */
function movedAddress(now: unknown, before: unknown): string | undefined {
  const keys = [now, before].flatMap((settings) => (isFields(settings) ? Object.keys(settings) : []));
  for (const key of ADDRESS) if (!isDeepStrictEqual(settingAt(now, [key]), settingAt(before, [key]))) return key;
  for (const key of keys.filter((name) => name !== 'headers')) {
    const moved = URL_SETTINGS.find(
      (name) => !isDeepStrictEqual(settingAt(now, [key, name]), settingAt(before, [key, name])),
    );
    if (moved) return `${key}.${moved}`;
  }
  return undefined;
}

const inlineSecrets = (document: unknown): Setting[] =>
  settingsOf(document).filter(({ secret, value }) => secret && typeof value === 'string');

export function redacted(document: unknown): unknown {
  const copy: unknown = structuredClone(document);
  for (const setting of inlineSecrets(copy)) replaceSetting(setting, REDACTED);
  return copy;
}

/** Pipelines and scans are found again by id, wherever they have moved in their list. */
function formerPath(path: Path, document: unknown, stored: unknown): Path {
  const [list, index, ...rest] = path;
  if (typeof index !== 'number') return path;
  const id = settingAt(document, [list, index, 'id']);
  const former = (settingAt(stored, [list]) ?? []) as SettingMap[];
  return [list, former.findIndex((item) => item.id === id), ...rest];
}

/** A secret of a step, such as a mask's key. A step has no name, so it is known by its other settings. */
interface StepSecret {
  path: Path;
  value: unknown;
  /** The step without its secrets. */
  step: unknown;
  /** The pipeline or sink, by its name. */
  owner: string;
  /** The list of steps, by the names of its owner and route. */
  list: string;
}

function stepSecrets(document: unknown): StepSecret[] {
  const shown = redacted(document);
  return inlineSecrets(document).flatMap(({ path, value }) => {
    const at = path.findIndex((key, n) => n > 1 && key === 'transform' && typeof path[n + 1] === 'number');
    if (at < 0) return [];
    const names = path.slice(0, at).map((key, n) => {
      return typeof key === 'number' ? settingAt(shown, [...path.slice(0, n + 1), n === 1 ? 'id' : 'name']) : key;
    });
    const [owner, list] = [JSON.stringify(names.slice(0, 2)), JSON.stringify(names)];
    return { path, value, step: settingAt(shown, path.slice(0, at + 2)), owner, list };
  });
}

/** The stored values that a marker may stand for. A wrong key would silently change every hash, so none is guessed. */
function candidatesFor(marker: StepSecret, given: StepSecret[], stored: StepSecret[]): Set<unknown> {
  const alike = (a: StepSecret, b: StepSecret): boolean => isDeepStrictEqual(a.step, b.step);
  const unchanged = (a: StepSecret, b: StepSecret): boolean => a.list === b.list && alike(a, b);
  const [twins, formerTwins] = [given, stored].map((all) => all.filter((other) => unchanged(other, marker)));
  // Steps that differ in nothing but their secrets can only be told apart by their order.
  if (twins.length === formerTwins.length) return new Set([formerTwins[twins.indexOf(marker)].value]);
  const movedOrEdited = (old: StepSecret): boolean =>
    alike(old, marker) || (old.owner === marker.owner && !given.some((now) => unchanged(now, old)));
  return new Set((formerTwins.length > 0 ? formerTwins : stored.filter(movedOrEdited)).map(({ value }) => value));
}

const NO_VALUE = `no stored value stands behind ${REDACTED}; give the value`;
const SEVERAL_VALUES = `${REDACTED} could stand for the keys of several stored steps; give the value, or move or change one such step at a time`;

/** Puts the stored secrets in place of the markers in `document`, and tells of each that cannot be kept. */
export function restoreSecrets(document: unknown, stored: unknown): Remark[] {
  const markers = inlineSecrets(document).filter(({ value }) => value === REDACTED);
  if (markers.length === 0) return [];
  const [steps, formerSteps] = [stepSecrets(document), stepSecrets(stored)];
  const kept = markers.map((setting) => {
    const step = steps.find(({ path }) => isDeepStrictEqual(path, setting.path));
    const former = formerPath(setting.path, document, stored);
    const values = [...(step ? candidatesFor(step, steps, formerSteps) : [settingAt(stored, former)])];
    if (values.length === 1 && typeof values[0] === 'string') replaceSetting(setting, values[0]);
    return { setting, former, inStep: step !== undefined, several: values.length > 1 };
  });
  return kept.flatMap(({ setting: { path, value }, former, inStep, several }) => {
    if (value === REDACTED) return [{ path, message: several ? SEVERAL_VALUES : NO_VALUE }];
    // A step's secret is sent to no address.
    if (inStep) return [];
    const moved = movedAddress(settingAt(document, connectorPath(path)), settingAt(stored, connectorPath(former)));
    return moved ? [{ path, message: `"${moved}" has changed, so the stored secret is not kept; give it again` }] : [];
  });
}
