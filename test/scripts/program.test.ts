import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';

const dist = fileURLToPath(new URL('../../dist', import.meta.url));

function twoFiles() {
  const folder = mkdtempSync(join(tmpdir(), 'blobsieve-program-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'main-a.cjs'), 'exports.word = "größe"; require("./main-b.cjs").say();');
  writeFileSync(join(folder, 'main-b.cjs'), 'exports.say = () => console.log(require("./main-a.cjs").word);');
  const [loader, entry] = [join(dist, 'shared/base/program.js'), join(folder, 'main-a.cjs')].map((path) =>
    JSON.stringify(pathToFileURL(path)),
  );
  return {
    run(keepsCode = true) {
      const code = `import(${loader}).then(({ runProgram }) => runProgram(new URL(${entry}), ${keepsCode}))`;
      return spawnSync(process.execPath, ['-e', code], { encoding: 'utf8' }).stdout;
    },
    kept: () => readdirSync(folder).flatMap((name) => (name.endsWith('.compiled') ? join(folder, name) : [])),
  };
}

describe('a joined program', () => {
  it('keeps its compiled code once, and only when asked to', () => {
    const { run, kept } = twoFiles();
    expect([run(false), kept()]).toEqual(['größe\n', []]);
    expect(run()).toBe('größe\n');
    const first = kept().map((path) => statSync(path).mtimeMs);
    expect(first).toHaveLength(2);
    expect(run()).toBe('größe\n');
    expect(kept().map((path) => statSync(path).mtimeMs)).toEqual(first);
  });

  it('compiles again when the kept code is damaged or cut short', () => {
    const { run, kept } = twoFiles();
    run();
    const [flipped, cut] = kept();
    const damaged = readFileSync(flipped).fill(0xff, 100);
    writeFileSync(flipped, damaged);
    writeFileSync(cut, '');
    expect(run()).toBe('größe\n');
    expect(readFileSync(flipped).equals(damaged)).toBe(false);
    expect(statSync(cut).size).toBeGreaterThan(0);
  });

  it('needs only packages that Node can require', () => {
    const names = ['cli', 'functions', 'local/azurite'].flatMap((program) =>
      readdirSync(join(dist, program))
        .filter((name) => name.endsWith('.cjs'))
        .flatMap((name) => [
          ...readFileSync(join(dist, program, name), 'utf8').matchAll(/\brequire\("([@\w][^"]*)"\)/g),
        ])
        .map(([, name]) => name),
    );
    const supplied = ['@azure/functions-core', 'supports-color'];
    const packages = [...new Set(names)].filter((name) => !isBuiltin(name) && !supplied.includes(name));
    expect(packages).toContain('@google-cloud/kms');
    for (const name of packages) expect(() => createRequire(import.meta.url).resolve(name), name).not.toThrow();
  });
});
