// What all the sinks that speak HTTP share: tokens, private certificates, pacing, and batches that wait in the spool.
import { describe, expect, it } from 'vitest';
import { sinkSchema } from '../../shared/config/sinks.js';
import { recordIdOf } from '../../shared/formats/record-id.js';
import { jsonRecord, originOf, packRecord, textRecord, unpackRecord } from '../../shared/formats/records.js';
import { batchFetcher } from '../../shared/sinks/batch-files.js';
import { undeliveredRecords } from '../../shared/sinks/delivery.js';
import { Pacing } from '../../shared/sinks/pacing.js';
import { startTokenService } from '../fakes/oauth.js';
import { json, startServer } from '../fakes/server.js';
import { startHec } from '../fakes/splunk-hec.js';
import { selfSigned } from '../stores/certificate.js';
import { manualClock } from '../support/clock.js';
import { numbered, publish, sinkFor, stage, started, startReceiver } from './rig.js';

describe.each([
  ['http', 'url'],
  ['otlp', 'endpoint'],
])('oauth2 on an %s sink', (type, key) => {
  async function setUp(service = {}, oauth2 = {}) {
    const clock = manualClock();
    const tokens = await started(startTokenService({ clock, ...service }));
    const receiver = await startReceiver(({ headers }) => (tokens.grantOf(headers.authorization) ? [200] : [401]));
    const settings = {
      type,
      [key]: receiver.url,
      oauth2: { ...tokens.settings, ...oauth2 },
      batch: { record_count: 1 },
    };
    const sink = await sinkFor(settings, { clock });
    const send = async () => {
      const { receipts, spool } = await stage(sink, numbered(5));
      return Promise.all(receipts.map((receipt) => sink.publish(receipt, spool)));
    };
    return {
      clock,
      tokens,
      receiver,
      sink,
      send,
      refused: () => receiver.requests.filter(({ status }) => status === 401),
    };
  }

  it('renews once for all that wait, and before any request is refused', async () => {
    const { clock, tokens, send, refused } = await setUp({}, { scope: 'logs.write' });
    await send();
    clock.advance(58 * 60_000);
    await send();
    expect([tokens.issued, refused().length]).toEqual([2, 0]);
    expect(`${tokens.requests[0].body}`).toContain('scope=logs.write');
  });

  it('renews once more on a 401, and then waits for someone', async () => {
    const { tokens, receiver, sink, send } = await setUp();
    await send();
    tokens.revoke();
    await send();
    expect(tokens.issued).toBe(2);
    receiver.answer = () => [401];
    await expect(publish(sink, await stage(sink, numbered(1)))).rejects.toMatchObject({ kind: 'blocked' });
    expect(tokens.issued).toBe(3);
  });

  it('signs in at a service that takes the secret only in the header', async () => {
    const { send, refused } = await setUp({ accepts: ['basic'], clients: { 'a:b': 'p+ä ss' } });
    await send();
    expect(refused()).toEqual([]);
  });

  it('tells a wrong secret from a wrong address from an outage, and quotes no secret', async () => {
    const wrong = await setUp({}, { client_secret: 'a-wrong-secret' });
    await expect(wrong.sink.check()).rejects.toThrow(/401 invalid_client .* renew the secret/);
    const { tokens, sink } = await setUp();
    for (const [reply, kind, message] of [
      [[404], 'blocked', 'Check "oauth2.token_url"'],
      [[200, '<html>'], 'blocked', 'answered with no token'],
      [json(400, { error: 'the-client-secret is wrong' }), 'blocked', /^(?!.*the-client-secret)/],
      [[503], 'outage', 'busy'],
    ]) {
      tokens.fault = () => reply;
      await expect(sink.check()).rejects.toMatchObject({ kind, message: expect.stringMatching(message) });
    }
  });

  it('sends no secret or token over plain HTTP beyond loopback', async () => {
    const oauth2 = { token_url: 'https://login.test/token', client_id: 'a', client_secret: 'b' };
    const plain = { ...oauth2, token_url: 'http://login.test/token' };
    expect(sinkSchema.safeParse({ type, [key]: 'https://in.test', oauth2: plain }).success).toBe(false);
    // Opening a sink makes no request.
    await expect(sinkFor({ type, [key]: 'http://in.test', oauth2 })).rejects.toThrow('only on loopback');
  });
});

it('trusts a private certificate only with ca, for the destination and its token service alike', async () => {
  const tls = selfSigned();
  const [tokens, server] = [
    await started(startTokenService({ tls })),
    await started(startServer(() => [200], { tls })),
  ];
  const check = async (more) => (await sinkFor({ type: 'http', url: server.url, ...more })).check();
  await check({ ca: tls.cert, oauth2: tokens.settings });
  const untrusted = { kind: 'blocked', message: expect.stringContaining('set "ca"') };
  for (const ca of [undefined, selfSigned().cert]) await expect(check({ ca })).rejects.toMatchObject(untrusted);
  expect(() => sinkFor({ type: 'http', url: server.url, ca: '/etc/ca.pem' })).toThrow('not the name of a file');
});

it('keeps to a rate of requests and of bytes, after a burst', async () => {
  const clock = manualClock(0);
  const pacing = new Pacing(clock, { requestsPerSecond: 10, bytesPerSecond: 1000, burstMs: 200 });
  const starts = [];
  for (const bytes of [1, 1, 1, 2000, 1]) starts.push(await pacing.admit(bytes).then(clock.now));
  expect(starts).toEqual([0, 0, 0, 100, 2100]);
});

describe('a spooled batch', () => {
  const origins = ['a', 'b'].map((id) => originOf({ name: id }, {}, { id, modified: 1e12 }));
  const records = [
    jsonRecord('{"n":0}', origins[0]).place(7),
    jsonRecord('{"n":0}', origins[0]).place(8),
    jsonRecord('[1, ","]', origins[0]).place(20, { lineage: 'x', time: { ms: 5, nanos: 6, rank: 0 } }),
    textRecord('a line,', origins[1]).place(21),
  ];

  it.each([
    {},
    { compression: 'gzip' },
    { format: 'json' },
    { format: { type: 'json', key: 'a\nb' }, compression: 'gzip' },
    { format: 'text' },
    { format: 'otlp_json' },
  ])('gives back its records as they were, with the settings %j', async (settings) => {
    const { receipts, spool } = await stage(
      await sinkFor({ type: 'http', url: 'http://127.0.0.1:1', ...settings }),
      records,
    );
    const kept = await undeliveredRecords({ spool, fetch: batchFetcher(spool) }, receipts[0]);
    expect(kept).toEqual(records.map((record, ordinal) => ({ ordinal, packed: packRecord(record) })));
  });

  it('holds JSON records only once', async () => {
    const many = numbered(1000, 1e9).map((text, n) => jsonRecord(text, origins[0]).place(n));
    const { receipts, spool } = await stage(await sinkFor({ type: 'http', url: 'http://127.0.0.1:1' }), many);
    expect(spool.blobs.get(receipts[0].name).length).toBeLessThan(receipts[0].bytes + 500);
  });

  it('can be published by a sink of another type, with the same ids', async () => {
    const hec = await started(startHec());
    const staged = await stage(
      await sinkFor({ type: 'http', url: 'http://127.0.0.1:1', compression: 'gzip' }),
      records,
    );
    await publish(await sinkFor(hec.settings), staged);
    expect(hec.events.map(({ fields }) => fields.record_id)).toEqual(records.map(recordIdOf));
  });

  it('gets further in every turn, even in one that is over before the batch has been read', async () => {
    const receiver = await startReceiver();
    const sink = await sinkFor({ type: 'http', url: receiver.url });
    const { receipts, spool } = await stage(sink, numbered(4));
    expect(await sink.publish(receipts[0], spool, { isOver: () => true })).toMatchObject({ outcome: 'published' });
  });

  it('is left pending when its turn is over, and has then only the rest to give', async () => {
    const receiver = await startReceiver((_, n) => (n === 0 ? [413] : undefined));
    const sink = await sinkFor({ type: 'http', url: receiver.url });
    const { receipts, spool } = await stage(sink, numbered(4));
    const turn = { isOver: () => receiver.requests.length >= 2 };
    expect(await sink.publish(receipts[0], spool, turn)).toMatchObject({ outcome: 'pending', retryAfterMs: 0 });
    const left = await undeliveredRecords({ spool, fetch: batchFetcher(spool) }, receipts[0]);
    expect(left.map(({ packed }) => `${unpackRecord(packed)}`)).toEqual(numbered(2, 2));
  });
});
