import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { sinkSchema } from '../../shared/config/sinks.js';
import { textRecord, unpackRecord } from '../../shared/formats/records.js';
import { columnFor, isColumnName, OWN_COLUMNS } from '../../shared/sinks/sentinel/columns.js';
import { scopeFor } from '../../shared/sinks/sentinel/sink.js';
import { startManagedIdentity } from '../fakes/managed-identity.js';
import { startTokenService } from '../fakes/oauth.js';
import { RULE_ID, SCOPE, startSentinel } from '../fakes/sentinel.js';
import { json } from '../fakes/server.js';
import { selfSigned } from '../stores/certificate.js';
import { manualClock } from '../support/clock.js';
import { runs } from '../support/fuzz.js';
import { numbered, publish, sinkFor, stage, started } from './rig.js';

const OWN = { TimeGenerated: 'datetime', OriginalTime: 'datetime', RecordId: 'string', AdditionalFields: 'dynamic' };

async function setUp({ columns, ...settings } = {}, server = {}) {
  const clock = manualClock();
  const tokens = await started(startTokenService({ clock }));
  const table = { columns: columns && { ...OWN, ...columns }, grantOf: tokens.grantOf, clock };
  const service = await started(startSentinel({ ...table, ...server }));
  const open = (more) =>
    sinkFor({ ...service.settings, oauth2: tokens.settings, columns, ...settings, ...more }, { clock });
  const sink = await open();
  const send = async (records) => publish(sink, await stage(sink, records));
  const fields = () => service.rows.map(({ TimeGenerated, OriginalTime, RecordId, ...rest }) => rest);
  return { clock, tokens, service, open, sink, send, fields };
}

describe('a row for Sentinel', () => {
  it('has the event time twice, since an old TimeGenerated is overwritten, and an id', async () => {
    const { service, send } = await setUp();
    await send(['{"time":"2026-01-15T11:00:00.1234567Z"}', '{"time":"2020-02-03T04:05:06+01:00"}']);
    expect(service.rows).toMatchObject([
      { TimeGenerated: '2026-01-15T11:00:00.123456Z', OriginalTime: '2026-01-15T11:00:00.123456Z' },
      { TimeGenerated: '2026-01-15T12:00:00.000Z', OriginalTime: '2020-02-03T03:05:06.000000Z' },
    ]);
    expect(service.rows[0].RecordId).toMatch(/^[\da-f]{32}$/);
    expect(service.requests[0].headers['content-encoding']).toBe('gzip');
  });

  it('has a legal column for every field, and keeps the bytes of values', async () => {
    const { service, send, fields } = await setUp();
    const record = '{"id":1,"id_":2,"Type":3,"x":4,"TimeGenerated":5,"user-agent":6,"\\u0061b":9007199254740993}';
    await send([record, textRecord('a line')]);
    expect(service.losses).toEqual([]);
    expect(fields()).toEqual([
      { id_: 1, id__: 2, Type_: 3, x_: 4, TimeGenerated_: 5, [columnFor('user-agent')]: 6, ab: expect.any(Number) },
      { message: 'a line' },
    ]);
    expect(columnFor('user-agent')).toMatch(/^user_agent_x[\da-f]{8}$/);
    expect(`${service.requests[0].body}`).toContain('"ab":9007199254740993}');
  });

  it('never gives two fields one column, not even a field that is named like the column of another', () => {
    const piece = fc.constantFrom('id', 'Id', 'a', '_', '-', '@', 'é', '1', 'recordid', '_x0123abcd', 'b'.repeat(42));
    const name = fc.array(piece, { maxLength: 4 }).map((pieces) => pieces.join(''));
    fc.assert(
      fc.property(fc.array(name, { maxLength: 30 }), (given) => {
        const names = [...new Set([...given, ...given.map((each) => columnFor(each))])];
        const columns = [...names.map((each) => columnFor(each)), ...Object.values(OWN_COLUMNS)];
        expect(columns.filter((column) => !isColumnName(column))).toEqual([]);
        expect(new Set(columns).size).toBe(columns.length);
      }),
      runs(100),
    );
  });

  it.each([
    ['string', ['"a"', '""', 'null'], ['1', 'true', '{}']],
    ['int', ['2147483647', '-2147483648'], ['2147483648', '1.5', '1.0', '"1"']],
    ['long', ['9223372036854775807'], ['9223372036854775808', '1e3', '[]']],
    ['real', ['1', '-0.5e3', '9007199254740992'], ['9007199254740993', '1e999', '"1"', 'false']],
    ['boolean', ['true', 'false'], ['"true"', '0']],
    [
      'datetime',
      ['"2026-01-02T03:04:05Z"', '"2026-01-02T03:04:05.123456789+01:00"'],
      ['"2026-02-30T00:00:00Z"', '"2026-01-02T03:04:05"', '1'],
    ],
    ['dynamic', ['{"a":[1]}', '"a"'], []],
  ])('puts into a %s column only what fits, and all else into one dynamic column', async (type, fitting, misfits) => {
    const { service, send, fields } = await setUp({ columns: { value: type } });
    await send([...fitting, ...misfits].map((value) => `{"value":${value},"un-declared":1}`));
    expect(service.losses).toEqual([]);
    expect(fields().map((row) => ['value' in row, Object.keys(row.AdditionalFields)])).toEqual([
      ...fitting.map(() => [true, ['un-declared']]),
      ...misfits.map(() => [false, ['value', 'un-declared']]),
    ]);
  });

  it('keeps a repeated key, and on the Auxiliary plan names that differ only in case', async () => {
    const { service, send, fields } = await setUp({ plan: 'auxiliary' }, { plan: 'Auxiliary' });
    await send(['{"level":1,"Level":2}', '{"ab":1,"ab":2}']);
    expect(service.losses).toEqual([]);
    expect(fields()).toEqual([
      { Level: 2, AdditionalFields: { level: 1 } },
      { ab: 2, AdditionalFields: { ab: 1 } },
    ]);
  });

  it('is counted and warned of when the service will cut a field, or else is a dead letter', async () => {
    const records = [
      `{"text":"${'\\n'.repeat(65_536)}"}`,
      `{"text":"${'é'.repeat(32_769)}"}`,
      `{"other":"${'x'.repeat(65_536)}"}`,
    ];
    const { service, send, open } = await setUp({ columns: { text: 'string' } });
    expect(await send(records)).toMatchObject([
      { refusals: [], counts: { oversized_fields: 2 }, warning: expect.stringContaining('column text got over 64 KB') },
    ]);
    expect(service.losses).toEqual(['cut: text', 'cut: AdditionalFields']);
    const strict = await open({ oversized_fields: 'dead_letter' });
    const [{ refusals }] = await publish(strict, await stage(strict, records));
    expect(refusals.map(({ ordinal }) => ordinal)).toEqual([1, 2]);
    expect(service.losses).toHaveLength(2);
  });

  it('cannot be made of a record that is no object or is too large, and that costs only that record', async () => {
    const { service, send } = await setUp();
    const publications = await send(['{}', '[1]', `{"ab":"${'x'.repeat(2 ** 20)}"}`, '{"ab":1}']);
    expect(publications.flatMap(({ refusals }) => refusals)).toMatchObject([
      { ordinal: 1, reason: expect.stringContaining('needs a JSON object') },
      { ordinal: 2, reason: expect.stringContaining('a call takes 1 MB') },
    ]);
    expect(service.rows).toHaveLength(2);
    expect(service.requests.map(({ status }) => status)).toEqual([204, 204]);
  });
});

describe('calls to Sentinel', () => {
  it('stay under 1 MiB whatever data_size says, and however much the names grow', async () => {
    const { service, send } = await setUp({ batch: { data_size: '10MB' } });
    const names = Array.from({ length: 100 }, (_, n) => `"-${n}":0`).join();
    await send(Array.from({ length: 700 }, (_, n) => `{"ab":${n},${names}}`));
    expect(service.requests.map(({ status }) => status)).toEqual([204, 204]);
    expect(new Set(service.rows.map(({ ab }) => ab)).size).toBe(700);
  });

  it('span less than 30 minutes each on the Auxiliary plan', async () => {
    const { service, send } = await setUp({ plan: 'auxiliary' }, { plan: 'Auxiliary' });
    await send(['10:00', '11:10', '10:29', '10:30', '11:00'].map((time) => `{"time":"2026-01-15T${time}:00Z"}`));
    expect(service).toMatchObject({ losses: [], rows: { length: 5 }, requests: { length: 3 } });
  });

  it('wait on InvalidStream, and go on under corrected columns', async () => {
    const { service, sink, open, fields } = await setUp();
    const staged = await stage(sink, ['{"ab":1,"cd":2}']);
    service.streams = [];
    await expect(publish(sink, staged)).rejects.toMatchObject({
      kind: 'blocked',
      message: expect.stringContaining('no stream'),
    });
    service.streams = ['Custom-Logs'];
    await publish(await open({ columns: { ab: 'int' } }), staged);
    expect(fields()).toEqual([{ ab: 1, AdditionalFields: { cd: 2 } }]);
  });

  it('obey Retry-After, and then send only what had not arrived', async () => {
    const { clock, service, sink, open } = await setUp({ plan: 'auxiliary' }, { callsAMinute: 2 });
    const staged = await stage(
      sink,
      [8, 9, 10, 11].map((hour) => `{"time":${Date.UTC(2026, 0, 15, hour)}}`),
    );
    await expect(publish(sink, staged)).rejects.toMatchObject({ kind: 'outage', retryAfterMs: 60_000 });
    clock.advance(60_000);
    await publish(await open(), staged);
    expect(service.rows).toHaveLength(4);
  });

  it('find the one row behind a refusal that they do not know, and wait if no row is behind it', async () => {
    const { service, sink, send } = await setUp();
    const refusal = json(400, { error: { code: 'InvalidPayload', message: 'near "n_":5' } });
    service.fault = ({ body }) => (body.includes('"n_":5') ? refusal : undefined);
    const [{ refusals }] = await send(numbered(8));
    expect(refusals).toMatchObject([{ reason: expect.not.stringContaining('n_'), sealedDetail: 'near "n_":5' }]);
    expect(`${unpackRecord(refusals[0].packed)}`).toBe('{"n":5}');
    expect(service.rows).toHaveLength(7);
    service.fault = () => refusal;
    await expect(publish(sink, await stage(sink, numbered(8)))).rejects.toMatchObject({ kind: 'blocked' });
  });

  it("take no page that comes with a 200 for the service's answer", async () => {
    const { service, send } = await setUp();
    service.fault = () => [200, '<html>Sign in to the proxy</html>'];
    await expect(send(numbered(1))).rejects.toThrow('not the Logs Ingestion API');
  });
});

describe('signing in to Sentinel', () => {
  it('tells a wrong address from a wrong secret from a missing role, and delivers nothing', async () => {
    const { service, tokens, open } = await setUp();
    const check = async (more) => (await open(more)).check();
    await check();
    await expect(check({ rule_id: 'dcr-other' })).rejects.toThrow(/404 NotFound.*Check "rule_id" and "endpoint"/);
    await expect(check({ stream: 'Custom-Other' })).rejects.toThrow('Check "stream"');
    await expect(check({ oauth2: { ...tokens.settings, client_secret: 'wrong' } })).rejects.toThrow('renew the secret');
    await expect(check({ oauth2: { ...tokens.settings, scope: 'other' } })).rejects.toThrow(/401 .* "scope"/);
    service.publishers = [];
    await expect(check()).rejects.toThrow('Monitoring Metrics Publisher');
    expect(service.rows).toEqual([]);
  });

  it("works as an Entra application, through Microsoft's library", async () => {
    onTestFinished(() => vi.unstubAllEnvs());
    vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    const entra = await started(startTokenService({ tls: selfSigned() }));
    const service = await started(startSentinel({ grantOf: entra.grantOf }));
    const { client_id, client_secret } = entra.settings;
    const settings = { ...service.settings, tenant_id: 'acme', client_id, client_secret, batch: { record_count: 1 } };
    const sink = await sinkFor(settings, { env: { AZURE_AUTHORITY_HOST: entra.url } });
    await publish(sink, await stage(sink, numbered(3)));
    expect([service.rows.length, entra.issued]).toEqual([3, 1]);
  });

  it("works with the managed identity, which goes to no host but Azure Monitor's", async () => {
    onTestFinished(() => vi.unstubAllEnvs());
    const identity = await started(startManagedIdentity());
    // With this chain alone, the library looks for no other source of tokens.
    const env = {
      ...identity.env,
      AZURE_CLIENT_ID: identity.clientId,
      AZURE_TOKEN_CREDENTIALS: 'ManagedIdentityCredential',
    };
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const claimsOf = (header) => JSON.parse(`${Buffer.from(header.split('.')[1], 'base64url')}`);
    const grantOf = (header) => ({ client: 'app', scope: `${claimsOf(header).aud}/.default` });
    const service = await started(startSentinel({ grantOf }));
    const sink = await sinkFor(service.settings);
    await publish(sink, await stage(sink, numbered(1)));
    expect(service.rows).toHaveLength(1);
    // Opening a sink makes no request.
    await expect(sinkFor({ ...service.settings, endpoint: 'https://monitor.test' })).rejects.toThrow('own hosts');
  });

  it.each([
    ['com', SCOPE],
    ['us', 'https://monitor.azure.us/.default'],
    ['cn', 'https://monitor.azure.cn/.default'],
  ])('asks for the scope of the cloud under azure.%s', (domain, scope) => {
    expect(scopeFor(new URL(`https://acme.region-1.ingest.monitor.azure.${domain}`))).toBe(scope);
  });
});

it.each([
  [{ endpoint: 'http://monitor.test' }, 'only on loopback'],
  [{ endpoint: 'https://monitor.test/dataCollectionRules/x' }, 'no path'],
  [{ rule_id: 'my-rule' }, 'immutable id'],
  [{ stream: 'SignIns_CL' }, 'Custom-SignIns'],
  [{ columns: { tenantId: 'string' } }, 'goes to the column tenantId_'],
  [{ columns: { level: 'string', Level: 'string' } }, 'named twice'],
  [{ columns: [{ name: 'RecordId', type: 'long' }] }, 'the sink fills RecordId'],
  [{ id_field: 'OriginalTime' }, 'already in use'],
  [{ client_id: 'a' }, 'also needs'],
])('refuses the Sentinel settings %j', (settings, complaint) => {
  const given = {
    type: 'sentinel',
    endpoint: 'https://monitor.test',
    rule_id: RULE_ID,
    stream: 'Custom-A',
    ...settings,
  };
  expect(sinkSchema.safeParse(given).error.issues[0].message).toContain(complaint);
});
