// Each folder of cases/ holds an input, and in expected.json its settings and its right result.
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const folder = new URL('cases/', import.meta.url);

export const CASES = readdirSync(folder)
  .filter((name) => !name.startsWith('.'))
  .map((name) => {
    const expected = JSON.parse(readFileSync(new URL(`${name}/expected.json`, folder)));
    const path = fileURLToPath(new URL(`${name}/${expected.input}`, folder));
    return {
      ...expected,
      name,
      path,
      bytes: readFileSync(path),
      options: { ...expected.settings, name: expected.input },
    };
  });
