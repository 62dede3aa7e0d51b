import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventTimeOf } from '../../shared/formats/event-time.js';
import { severityTextOf } from '../../shared/formats/severity.js';
import { run } from '../flow/setup.js';
import { fuzzMs, runs } from '../support/fuzz.js';
import { line, one, stepsFlow, through } from './setup.js';

const raw = String.raw;
const HEADER = {
  cefVersion: '0',
  deviceVendor: 'Acme',
  deviceProduct: 'Wall',
  deviceVersion: '1.0',
  deviceEventClassId: '100',
};
const LEEF = { vendor: 'Acme', product: 'Wall', productVersion: '1', eventId: 'Login' };

const CASES = [
  [
    'kv',
    raw`a=1 msg="say \"hi\"\n" path='C:\dir' empty= flag "a b"=c=d`,
    { a: '1', msg: 'say "hi"\n', path: 'C:\\dir', empty: '', 'a b': 'c=d' },
  ],
  ['kv', 'a=1, b="2, 3", c=4,5', { a: '1', b: '2, 3', c: '4,5' }],
  [
    { as: 'kv', delimiter: ';' },
    'user name=Ann Lee; note = "a;b";__proto__=x',
    { 'user name': 'Ann Lee', note: 'a;b', ['__proto__']: 'x' },
  ],
  ['kv', 'a="open', /a quote is not closed/],
  ['kv', 'just words', /no key=value pair/],
  [
    { as: 'csv', columns: ['a', 'b', 'c'] },
    '1,"x, ""y""",,more,',
    { a: '1', b: 'x, "y"', c: '', column_4: 'more', column_5: '' },
  ],
  [{ as: 'csv', delimiter: 'tab', columns: ['a', 'b', 'c'] }, '""\t2', { a: '', b: '2' }],
  ['csv', '"open,1', /a quote is not closed/],
  [{ as: 'regex', pattern: '(?P<user>\\w+) from (?<ip>\\S+)' }, 'ok: ann from ::1', { user: 'ann', ip: '::1' }],
  [{ as: 'regex', pattern: '^(?P<n>\\d+)' }, 'x', /does not match/],
  ['json', ' {"a":\n[1]} ', { a: [1] }],
  ['json', '{"a":', /message cannot be read as json: it is not valid: invalid JSON/],
  [
    'syslog',
    raw`<165>1 2026-01-02T03:04:05.003+01:00 web-1 app 42 ID7 [a@1 k="q\"\]\\\n" k="2"][b] ${'\ufeff'}it works`,
    {
      facility: 'local4',
      severity: 'notice',
      version: 1,
      timestamp: '2026-01-02T03:04:05.003+01:00',
      hostname: 'web-1',
      appname: 'app',
      procid: '42',
      msgid: 'ID7',
      structured_data: { 'a@1': { k: ['q"]\\\\n', '2'] }, b: {} },
      message: 'it works',
    },
  ],
  ['syslog', '<0>1 - - - - - -', { facility: 'kern', severity: 'emerg', version: 1, message: '' }],
  [
    'syslog',
    '<34>Dec  1 22:14:15 db-2 su[7]: failed: twice',
    {
      facility: 'auth',
      severity: 'crit',
      timestamp: '2025-12-01T22:14:15.000Z',
      hostname: 'db-2',
      appname: 'su',
      procid: '7',
      message: 'failed: twice',
    },
  ],
  [
    'syslog',
    'Jun 15 01:02:03 EST-GW kernel: up',
    { timestamp: '2026-06-15T01:02:03.000Z', hostname: 'EST-GW', appname: 'kernel', message: 'up' },
  ],
  [
    'syslog',
    '2026-01-02T03:04:05.123456+00:00 cron[1]: ran',
    { timestamp: '2026-01-02T03:04:05.123456Z', appname: 'cron', procid: '1', message: 'ran' },
  ],
  ['syslog', '<13>no header', { facility: 'user', severity: 'notice', message: 'no header' }],
  ['syslog', '<192>Jun 15 01:02:03 h a: b', /neither a priority/],
  ['syslog', '<1>1 - - - - - [a b=c] x', /structured data is malformed/],
  [
    'cef',
    raw`<134>Jun  1 08:26:10 fw CEF:0|Acme|Wall|1.0|100|a \| b \\ c=d|10|src=10.0.0.1 msg=x \= y|z\nnext \\  request=http://h/?a=b cs1= rt=1767323045000 `,
    {
      timestamp: '2026-01-02T03:04:05.000Z',
      hostname: 'fw',
      ...HEADER,
      name: 'a | b \\ c=d',
      severity: 10,
      level: 'critical',
      src: '10.0.0.1',
      msg: 'x = y|z\nnext \\ ',
      request: 'http://h/?a=b',
      cs1: '',
      rt: '1767323045000',
    },
  ],
  [
    'cef',
    'CEF:0|Acme|Wall|1.0|100|n|Low|rt=Jan 02 2026 03:04:05 name=other',
    {
      ...HEADER,
      name: 'n',
      severity: 3,
      level: 'info',
      rt: 'Jan 02 2026 03:04:05',
      timestamp: '2026-01-02T03:04:05.000Z',
    },
  ],
  ['cef', 'CEF:0|Acme|Wall', /fewer than 7 fields/],
  [
    'leef',
    'LEEF:1.0|Acme|Wall|1|Login|usrName=Ann Lee\turl=/?a=b\tsev=5',
    { leefVersion: '1.0', ...LEEF, usrName: 'Ann Lee', url: '/?a=b', sev: '5', level: 'warning' },
  ],
  [
    'leef',
    raw`LEEF:2.0|Acme|Wall|1|Login|^|a=1\^2^devTime=02.01.2026 03:04^devTimeFormat=dd.MM.yyyy HH:mm`,
    {
      leefVersion: '2.0',
      ...LEEF,
      a: '1^2',
      devTime: '02.01.2026 03:04',
      devTimeFormat: 'dd.MM.yyyy HH:mm',
      timestamp: '2026-01-02T03:04:00.000Z',
    },
  ],
  ['leef', 'LEEF:2.0|Acme|Wall|1|Login|0x7c|a=1|b=2', { leefVersion: '2.0', ...LEEF, a: '1', b: '2' }],
  ['leef', 'LEEF:2.0|Acme|Wall|1|Login|a=1 2 b=3', { leefVersion: '2.0', ...LEEF, a: '1 2', b: '3' }],
  [
    'clf',
    raw`192.0.2.1 - ann [02/Jan/2026:04:04:05 +0100] "GET /caf\xc3\xa9?q=\"x\" HTTP/1.1" 200 512 "-" "curl \\ 8" 0.01`,
    {
      host: '192.0.2.1',
      user: 'ann',
      timestamp: '2026-01-02T03:04:05.000Z',
      request: 'GET /café?q="x" HTTP/1.1',
      method: 'GET',
      path: '/café?q="x"',
      protocol: 'HTTP/1.1',
      status: 200,
      bytes: 512,
      user_agent: 'curl \\ 8',
    },
  ],
  [
    'clf',
    raw`::1 - - [02/Jan/2026:03:04:05 +0000] "\x16\xff" 400 -`,
    { host: '::1', timestamp: '2026-01-02T03:04:05.000Z', request: raw`\x16\xff`, status: 400 },
  ],
  ['clf', 'hello', /does not start as in/],
].map(([settings, ...rest]) => [typeof settings === 'string' ? { as: settings } : settings, ...rest]);

test.each(CASES)('%j reads %s', async (settings, text, fields) => {
  const output = await one({ parse: { ...settings, into: 'got' } }, line(text));
  if (fields instanceof RegExp) expect(output).toMatch(new RegExp(`^FAILED step 1 \\(parse\\).*${fields.source}`));
  else expect(JSON.parse(output)).toEqual({ message: text, got: fields });
});

test.each([
  [
    {},
    raw`{"a":0,"message":"{\"b\":1.0,\"a\":12345678901234567890}"}`,
    raw`{"a":12345678901234567890,"message":"{\"b\":1.0,\"a\":12345678901234567890}","b":1.0}`,
  ],
  [{ field: 'p', into: 'p' }, raw`{"p":"[1.0]","z":1}`, '{"p":[1.0],"z":1}'],
  [{ field: 'p', into: 'p' }, '{"p":{"already":1}}', '{"p":{"already":1}}'],
  [{ field: 'p.q' }, '{"p":"text"}', '{"p":"text"}'],
  [{}, '{"message":"[1]"}', expect.stringContaining('needs "into"')],
])('json with %j on %s', async (settings, input, output) => {
  expect(await one({ parse: { as: 'json', ...settings } }, input)).toEqual(output);
});

test("severity and event time see what was parsed, in the source's zone", async () => {
  const records = [line('<11>Jun  1 12:00:00 h app: failed', { time_zone: 'Europe/Oslo' })];
  const [made] = (await through([{ parse: { as: 'syslog' } }, { keep: ['severity'] }], records)).delivered;
  expect([severityTextOf(made), eventTimeOf(made).ms]).toEqual(['err', Date.UTC(2026, 5, 1, 10)]);
});

test(
  'a damaged line gives valid JSON or a plain reason, in every format',
  async () => {
    const flows = CASES.map(([settings]) => stepsFlow([{ parse: settings }]));
    const piece = fc.oneof(
      fc.constantFrom(...'\\"\'|=[] \t\n,;<>-:^x0', ''),
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(3), piece), { maxLength: 6 });
    const property = fc.asyncProperty(fc.nat(CASES.length - 1), damage, async (index, changes) => {
      let text = CASES[index][1];
      for (const [at, length, put] of changes)
        text = text.slice(0, at % (text.length + 1)) + put + text.slice((at % (text.length + 1)) + length);
      const { sinks, letters } = await run(flows[index], [line(text)]);
      if (letters.length > 0) expect(letters[0].reason).toMatch(/^step 1 \(parse\): message cannot be read as/);
      else expect(JSON.parse(sinks.out[0])).toHaveProperty('message');
    });
    await fc.assert(property, runs(2000));
  },
  60_000 + fuzzMs,
);

test('a long line of one piece is read in linear time', async () => {
  const openings = {
    kv: '',
    csv: '',
    syslog: '<1>1 - - - - - ',
    cef: 'CEF:0|||||||',
    leef: 'LEEF:2.0|||||^|',
    clf: 'h - - [t] "',
  };
  for (const [as, opening] of Object.entries(openings)) {
    const lines = ['a', ' ', '"', '\\', 'a= ', '[a]', '^', '\\x4'].map((piece) =>
      line(opening + piece.repeat(150_000 / piece.length)),
    );
    const { out, reasons } = await through([{ parse: { as, into: 'got' } }], lines);
    expect(out.length + reasons.filter((reason) => reason.includes('cannot be read as')).length).toBe(lines.length);
  }
});

test.each([
  ['csv', (count) => ','.repeat(count - 1)],
  ['kv', (count) => Array.from({ length: count }, (_, n) => `${n}=`).join(' ')],
  ['cef', (count) => `CEF:0|||||||${'a=1 '.repeat(count)}`],
  ['leef', (count) => `LEEF:1.0|||||${'a=1\t'.repeat(count)}`],
  ['syslog', (count) => `<1>1 - - - - - [a${' b="c"'.repeat(count - 1)}]`],
  ['json', (count) => JSON.stringify({ ...Array(count).fill(0) })],
])('%s may have 65,536 fields, and no more', async (as, textOf) => {
  const { out, reasons } = await through([{ parse: { as } }], [line(textOf(65_536)), line(textOf(65_537))]);
  expect([out.length, reasons]).toEqual([1, [expect.stringContaining('more than 65,536 fields')]]);
});
