import { describe, expect, it } from 'vitest';
import { configDifferences } from '../../shared/config/differences.js';
import { checkConfig } from '../../shared/config/parse.js';

const FILE = `vars: { account: dev, zeros: 007, most: 5, out: archive }
pipelines:
  - id: logs
    source:
      type: azure_blob
      account_url: https://\${account}.blob.core.windows.net
      container: logs
      prefix: \${zeros}/$\${kept}
    routes: [{ name: all, to: ['\${out}'] }]
sinks:
  \${out}: { type: file, path: /out }
`;

describe('vars', () => {
  it('are replaced in values and keys, as they were spelt, and are not stored', () => {
    const { config, document, errors, warnings } = checkConfig(FILE);
    expect([errors, warnings]).toEqual([[], []]);
    expect(config.pipelines[0].source).toMatchObject({
      account_url: 'https://dev.blob.core.windows.net',
      prefix: '007/${kept}',
    });
    expect(Object.keys(config.sinks)).toEqual(['archive']);
    expect(document).not.toHaveProperty('vars');
  });

  it('are overridden by a file, and that by --var, whose value stays text', () => {
    const vars = { lenient: { account: 'test', zeros: 'a', unused: 'x' }, strict: { zeros: 'b: [c] ${out} $&' } };
    expect(checkConfig(FILE, { vars }).config.pipelines[0].source).toMatchObject({
      account_url: 'https://test.blob.core.windows.net',
      prefix: 'b: [c] ${out} $&/${kept}',
    });
  });

  it.each([
    [FILE.replace('${account}', '${acount}'), {}, 6, /"acount" has no value.*did you mean "account"/],
    [FILE.replace('account: dev', 'account: '), {}, 6, /"account" has no value.*--var account=VALUE/],
    [FILE.replace('${account}', '${jndi:x}'), {}, 6, /write \$\$\{/],
    [FILE.replace('${account}', '${constructor}'), {}, 6, /"constructor" has no value/],
    [FILE, { strict: { acount: 'prod' } }, 1, /no variable "acount"; did you mean "account"/],
    [FILE.replace('most: 5', 'most: [5]'), {}, 1, /expected text/],
    [`${FILE}  archive: { type: file, path: /other }\n`, {}, 12, /given twice/],
    [FILE.replace("'${out}'", '${out}'), {}, 9, /braces.*single quotes/],
    [`vars: { a: ${'x'.repeat(20_000)} }\nproject: ${'${a}'.repeat(100)}`, {}, 2, /more than 1 MiB/],
  ])('are refused with their line and a remedy: %#', (text, vars, line, message) => {
    expect(checkConfig(text, { vars }).errors).toEqual([
      expect.objectContaining({ line, message: expect.stringMatching(message) }),
    ]);
  });

  it('are left alone, with a warning, in a document that has none', () => {
    const { config, warnings } = checkConfig('sinks:\n  out:\n    type: file\n    path: /${env}/$${x}', {
      vars: { strict: { env: 'a' } },
    });
    expect(config.sinks.out.path).toBe('/${env}/$${x}');
    expect(warnings).toContainEqual(
      expect.objectContaining({ line: 4, message: expect.stringContaining('${env} is left') }),
    );
    expect(warnings).toContainEqual(expect.objectContaining({ message: expect.stringContaining('have no effect') }));
  });
});

describe('the differences of two documents', () => {
  const pipeline = (id, names) => ({
    id,
    source: { type: 'file', path: '/in' },
    routes: names.map((name) => ({ name, to: [] })),
  });

  it('find parts by name wherever they have moved, and tell the order of routes', () => {
    const before = { pipelines: [pipeline('a', ['x', 'y']), pipeline('b', []), pipeline('c', [])] };
    const after = { pipelines: [pipeline('d', []), pipeline('b', []), pipeline('a', ['y', 'x', 'z'])] };
    expect(configDifferences(before, after).map(({ action, name, settings }) => [action, name, settings])).toEqual([
      ['remove', 'c', []],
      [
        'change',
        'a',
        [
          { path: 'routes (order)', from: ['x', 'y'], to: ['y', 'x'] },
          { path: 'routes.z', to: { name: 'z', to: [] } },
        ],
      ],
      ['add', 'd', []],
    ]);
  });

  it('tell that steps have only changed places', () => {
    const masks = ['a', 'b'].map((name) => ({ mask: { fields: [name], with: 'hash', key: `key-${name}` } }));
    const using = (transform) => ({ pipelines: [{ ...pipeline('a', []), transform }] });
    const [{ settings }] = configDifferences(using(masks), using(masks.toReversed()));
    expect(settings).toEqual([{ path: 'transform (order)', from: [1, 2], to: [2, 1] }]);
  });

  it('tell that a secret has changed, and show neither value', () => {
    const sinks = (n, more?) => ({ sinks: { siem: { type: 'http', url: `https://a.example/MARKER${n}`, ...more } } });
    const [{ settings }] = configDifferences(sinks(1), sinks(2, { headers: { authorization: 'MARKER' } }));
    expect(settings).toEqual([
      { path: 'url', from: '[redacted]', to: '[redacted]' },
      { path: 'headers', to: { authorization: '[redacted]' } },
    ]);
  });
});
