import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { starter, STARTER_STORES } from '../../cli/starters.js';
import { checkPrograms } from '../../shared/config/check.js';
import { readDocument } from '../../shared/config/document.js';
import { checkConfig } from '../../shared/config/parse.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const within = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name}`);
const files = ['README.md', ...['docs', 'examples'].filter((name) => existsSync(join(root, name))).flatMap(within)];

const examples = files
  .filter((file) => /\.(md|ya?ml)$/.test(file) && existsSync(join(root, file)))
  .flatMap((file) => {
    const text = readFileSync(join(root, file), 'utf8');
    if (!file.endsWith('.md')) return [{ file, line: 1, text, whole: true }];
    return Array.from(text.matchAll(/^ *```ya?ml( fragment)?\r?\n(.*?)^ *```/gms), (block) => ({
      file,
      line: text.slice(0, block.index).split('\n').length,
      text: block[2],
      whole: !block[1],
    }));
  });

it('finds the examples', () => {
  expect(examples).toContainEqual(expect.objectContaining({ file: 'docs/configuration.md', whole: true }));
});

it.each(examples)('the example at $file:$line is valid', async ({ file, text, whole }) => {
  const folder = dirname(join(root, file));
  expect((whole ? await checkPrograms(checkConfig(text, { folder })) : readDocument(text)).errors).toEqual([]);
});

it.each(STARTER_STORES)('the starter for %s is valid, with no warning', (store) => {
  expect(checkConfig(starter(store))).toMatchObject({ errors: [], warnings: [] });
});

it('every link in the manual leads to a file, and to a heading in it', () => {
  const prose = (path) => readFileSync(path, 'utf8').replace(/^ *```.*?^ *```/gms, '');
  const anchorOf = ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const pages = ['CONTRIBUTING.md', ...files.filter((file) => file.endsWith('.md'))];
  const links = pages.flatMap((page) =>
    Array.from(prose(join(root, page)).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g), ([, file, anchor]) => ({
      page,
      target: join(root, file ? join(dirname(page), file) : page),
      anchor,
    })),
  );
  const leads = ({ target, anchor }) =>
    existsSync(target) && (!anchor || Array.from(prose(target).matchAll(/^#+ (.*)/gm), anchorOf).includes(anchor));
  expect(links.length).toBeGreaterThan(pages.length);
  expect(links.filter((link) => !leads(link))).toEqual([]);
});
