// Warns of the settings that were made, but that an object's format has no use for.
import type { ReadingSettings } from './settings.js';

const USED_BY: [setting: keyof ReadingSettings, formats: string[]][] = [
  ['record_location', ['json']],
  ['delimiter', ['csv']],
  ['header', ['csv']],
  ['columns', ['csv']],
  ['escape', ['csv']],
  ['multiline', ['text', 'json']],
  ['encoding', ['json', 'csv', 'text', 'w3c', 'zeek']],
];

export function idleSettings(settings: ReadingSettings, format: string): string[] {
  // Only `auto` finds text among JSON.
  const applies = (setting: string, formats: string[]): boolean =>
    formats.includes(format) && !(setting === 'multiline' && format === 'json' && settings.format !== 'auto');
  // AWS writes flow logs with spaces or as Parquet, and one source is meant to read both.
  if (format === 'parquet' && settings.delimiter === ' ') settings = { ...settings, delimiter: undefined };
  return USED_BY.filter(([setting, formats]) => settings[setting] !== undefined && !applies(setting, formats)).map(
    ([setting]) => `"${setting}" does not apply to this object, which was read as ${format}`,
  );
}
