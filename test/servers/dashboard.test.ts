// The dashboard of a project in trouble: 25 pipelines, 2,000 dead letters and a sink that is down. Each test goes on from
// the one before. With BLOBSIEVE_SCREENSHOTS naming a folder, every view is saved there: wide and narrow, light and dark.
import { once } from 'node:events';
import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { evaluateHealth } from '../../shared/alerts/health.js';
import { browserPath, launchBrowser } from '../dashboard/browser.js';
import { startSite } from '../dashboard/site.js';
import { createTestApp } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';

const PATIENCE = { timeout: 20_000, interval: 100 };
const SCREENS = { wide: { width: 1280, height: 800 }, narrow: { width: 360, height: 740 } };
const LONG = 'sign-ins-from-unfamiliar-locations-by-privileged-accounts-';
const orchestrations = { start: async () => true, isRunning: async () => true };
const lines = (count, make) => Array.from({ length: count }, (_, n) => `${JSON.stringify(make(n))}\n`).join('');
/** Ever sparser towards the past, so that a histogram has bars of several heights. */
const webRequest = (n) => ({
  time: new Date(Date.now() - 60_000 - n * n * 250).toISOString(),
  status: n % 3 ? 200 : 403,
  client: { ip: `203.0.113.${n % 200}`, agent: 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0' },
  path: `/api/v2/orders/${n}/invoices`,
});

describe.skipIf(!browserPath)('the dashboard of a project in trouble', () => {
  const surprises = [];
  const root = mkdtempSync(join(tmpdir(), 'blobsieve-dashboard-'));
  const siem = { status: 503, records: 0 };
  const receiver = createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    if (siem.status === 200) siem.records += text.split('"n":').length - 1;
    response.writeHead(siem.status).end();
  });
  let azurite, browser, rig, site, page, config;

  const main = () => page.getByRole('main');
  const item = (name) => page.getByRole('listitem', { name, exact: true });
  const press = (name, within = page) => within.getByRole('button', { name, exact: true }).first().click();
  const confirm = (name) => press(name, page.getByRole('dialog'));
  const shows = (locator, pattern) => expect.poll(() => locator.innerText(), PATIENCE).toMatch(pattern);
  const go = (view) => page.evaluate((hash) => void (location.hash = hash), `/${rig.project}/${view}`);
  const signIn = (key) => page.goto(`${site.origin}/api/dashboard#project=${rig.project}&key=${key}`);
  const pipelineOf = (id) => config.pipelines.find((pipeline) => pipeline.id === id);
  /** Each round leaves what it has itself enqueued to the next. */
  async function drain() {
    for (let round = 0; round < 5; round++) await rig.drain({ forMs: 0 });
  }
  /** Does the work that is due, and has the page ask again as it does when its tab comes back. */
  async function work() {
    await drain();
    await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
  }
  const run = (id) => rig.sync(id).then(work);
  function linesIn(sink) {
    const files = readdirSync(join(root, sink), { recursive: true }).filter(
      (name) => name.endsWith('.gz') && !/(^|\/)\./.test(name),
    );
    return files.reduce(
      (sum, name) =>
        sum +
        gunzipSync(readFileSync(join(root, sink, name)))
          .toString()
          .split('\n').length -
        1,
      0,
    );
  }

  /** The view fits both screens, and nothing in it scrolls but the page. */
  async function look(name) {
    for (const [screen, size] of Object.entries(SCREENS).reverse()) {
      await page.setViewportSize(size);
      await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth), PATIENCE).toBe(size.width);
      const cutOff = await page.evaluate(() =>
        [...document.querySelectorAll('main :not(pre, input, select, .unseen, .chart *, .match *)')]
          .filter((it) => getComputedStyle(it).overflow !== 'visible')
          .filter((it) => it.scrollHeight > it.clientHeight + 1 || it.scrollWidth > it.clientWidth + 1)
          .map((it) => it.outerHTML.slice(0, 80)),
      );
      expect(cutOff, `${name}, ${screen}`).toEqual([]);
      for (const colorScheme of process.env.BLOBSIEVE_SCREENSHOTS ? ['dark', 'light'] : []) {
        await page.emulateMedia({ colorScheme });
        await page.waitForSelector(`html[data-theme=${colorScheme}]`);
        await page.screenshot({
          path: join(process.env.BLOBSIEVE_SCREENSHOTS, `${name}-${screen}-${colorScheme}.png`),
          fullPage: true,
        });
      }
    }
  }

  beforeAll(async () => {
    [azurite, browser] = await Promise.all([
      startAzurite(),
      launchBrowser(),
      once(receiver.listen(0, '127.0.0.1'), 'listening'),
    ]);
    // The page shows ages by the real clock, so this one runs with it. Waiting between tries takes no time.
    rig = await createTestApp(azurite, {
      orchestrations,
      clock: { now: Date.now, advance() {}, sleep: () => new Promise(setImmediate) },
    });
    const pipeline = (id, content, routes = [{ name: 'all', to: ['misc'] }]) => {
      if (content) mkdirSync(join(root, 'in', id), { recursive: true });
      if (content) writeFileSync(join(root, 'in', id, `${id}-Part-0001.jsonl`), content);
      return { id, source: { type: 'file', path: join(root, 'in', id) }, routes };
    };
    const kinds = Array.from({ length: 20 }, (_, n) => ({
      name: LONG + n,
      condition: `body["kind"] == ${n}`,
      to: n % 4 ? ['misc'] : [],
    }));
    const regions = ['europe', 'america', 'asia'].flatMap((region) =>
      ['activity', 'audit', 'dns', 'flows', 'keyvault', 'storage', 'waf'].map((kind) => `${kind}-${region}`),
    );
    mkdirSync(join(root, 'media'));
    for (let n = 0; n < 4; n++)
      writeFileSync(join(root, 'media', `customers-by-region-${n}.json`), n ? '{"cut":' : '{}');
    const folder = (name) => ({ type: 'file', path: join(root, name), batch: { publish_rate: 0 } });
    config = {
      pipelines: [
        ...regions.map((id, n) => pipeline(id, lines(40 * n + 7, webRequest))),
        pipeline(
          'many-routes',
          lines(2100, (n) => ({ kind: n % 21 })),
          kinds,
        ),
        pipeline(
          'signins',
          lines(1000, (n) => ({ n, failed: n % 10 === 0 })),
          [
            { name: 'failures', condition: 'body["failed"] == true', to: ['siem', 'archive'] },
            { name: 'rest', to: ['archive'] },
          ],
        ),
        pipeline(
          'firewall',
          lines(2500, (n) => ({ n, kind: n % 5 })),
          [
            { name: 'ports', condition: 'body["kind"] < 3', transform: { jq: 'error("no port")' }, to: ['parsed'] },
            { name: 'rules', condition: 'body["kind"] == 3', transform: { jq: 'error("no rule")' }, to: ['parsed'] },
            { name: 'rest', to: ['parsed'] },
          ],
        ),
        pipeline('vendor-export'),
      ],
      sinks: {
        siem: { type: 'http', url: `http://127.0.0.1:${receiver.address().port}`, price_per_gb: 4300 },
        ...Object.fromEntries(['archive', 'parsed', 'misc'].map((name) => [name, folder(name)])),
        backup: { type: 'http', url: `http://127.0.0.1:9/?se=${new Date(Date.now() + 2e8).toISOString()}&sig=unused` },
      },
      scans: [
        { id: 'evidence', target: { type: 'file', path: join(root, 'in', 'signins') } },
        { id: 'exports', target: { type: 'file', path: join(root, 'media') } },
      ],
      alerts: [{ name: 'A SAS is ending', type: 'credential_expiry' }],
    };
    await rig.apply(config);
    for (const { id } of config.pipelines) await rig.sync(id);
    for (const { id } of config.scans) await rig.api('POST', `scans/${id}/start`);
    await drain();
    await evaluateHealth(rig.app, rig.project);
    await rig.app.telemetry.flushAll();
    site = await startSite(rig.app, orchestrations);
    page = await browser.newPage({ viewport: SCREENS.wide });
    page.setDefaultTimeout(PATIENCE.timeout);
    page.on('pageerror', (error) => surprises.push(error.message));
    await signIn(site.keys.admin);
  }, 240_000);

  afterEach(() => expect(surprises.splice(0)).toEqual([]));

  afterAll(async () => {
    site?.stop();
    receiver.close().closeAllConnections();
    await Promise.all([browser?.close(), azurite?.stop()]);
    rmSync(root, { recursive: true, force: true });
  });

  it('opens on one sentence, and then on all pipelines with those in trouble first, on a phone too', async () => {
    await shows(
      page.getByRole('heading', { level: 1 }),
      /^Needs attention: firewall is dead-lettering; vendor-export is blocked; signins is waiting/,
    );
    const rows = page.getByRole('region', { name: 'Pipelines' }).locator('tbody tr');
    expect(await rows.count()).toBe(25);
    expect((await main().locator('td.title a').allInnerTexts()).slice(0, 4)).toEqual([
      'firewall',
      'vendor-export',
      'signins',
      'exports',
    ]);
    expect(await page.title()).toMatch(/^\(!\) Overview/);
    await look('overview');
    await page.setViewportSize(SCREENS.narrow);
    await shows(rows.first(), /^firewall\s+2,000 of 2,500 records became dead letters\.\s+Dead-lettering/);
    const state = rows.first().locator('.state.bad');
    expect((await state.boundingBox()).y).toBeLessThan(SCREENS.narrow.height);
    await page.setViewportSize(SCREENS.wide);
    await page.getByLabel('Filter').fill('DNS a');
    await expect
      .poll(() => rows.getByRole('link').allInnerTexts(), PATIENCE)
      .toEqual(['dns-europe', 'dns-america', 'dns-asia']);
    await page.getByLabel('Filter').fill('blocked');
    await expect.poll(() => rows.getByRole('link').allInnerTexts(), PATIENCE).toEqual(['vendor-export']);
  });

  it('marks the sink that is down, beside the true count of its neighbour, and shows only its own errors', async () => {
    await go('pipelines/signins');
    await shows(
      item('siem'),
      /0 records · 0 B written\s+90% kept out.*saves 0\.09.*Outage\s+Retry now.*503.*Since\s+\d.*Last try\s+\d.*Next try\s+\d.*Backlog\s+100 records/s,
    );
    await shows(item('archive'), /1,000 records/);
    expect(linesIn('archive')).toBe(1000);
    const { size } = statSync(join(root, 'in/signins/signins-Part-0001.jsonl'));
    expect(await item('Source').getByText('kB').getAttribute('title')).toBe(`${size.toLocaleString('en')} bytes`);
    await shows(page.getByRole('region', { name: 'Recent errors' }), /^(?!.*vendor-export).*Error.*503/s);
    await look('outage');
  });

  it('tries the sink again on request, says that it has recovered, and marks its errors as past', async () => {
    siem.status = 200;
    await press('Retry now');
    await shows(page.locator('.toast'), /siem is being tried again/);
    await work();
    await shows(item('siem'), /100 records.*Recovered at \d/s);
    expect(siem.records).toBe(100);
    await shows(page.getByRole('region', { name: 'Recent errors' }), /^Recent errors\s+Past.*the sink recovered at/s);
    await press('Dismiss');
    await look('recovered');
  });

  it('agrees with the files after an append and a renamed route, and does not call a refused batch written', async () => {
    siem.status = 400;
    pipelineOf('signins').routes[1].name = 'others';
    await rig.apply(config);
    const file = join(root, 'in/signins/signins-Part-0001.jsonl');
    const written = /· (.*) written/.exec(await item('siem').innerText())[1];
    appendFileSync(
      file,
      lines(10, (n) => ({ n, failed: n === 0 })),
    );
    await run('signins');
    await shows(item('archive'), /1,010 records/);
    expect(linesIn('archive')).toBe(1010);
    await shows(item('siem'), `100 records · ${written} written`);
    await shows(
      page.getByRole('list', { name: 'Routes' }),
      /101 records.*others.*9 records.*rest.*900 records.*since renamed/s,
    );
    await shows(page.locator('.stats'), /Records read\s+1,010\s+.* in 1 object/);
    expect(await item('Source').getByText('kB').getAttribute('title')).toBe(
      `${statSync(file).size.toLocaleString('en')} bytes`,
    );
  });

  it('keeps twenty routes with long names readable', async () => {
    await go('pipelines/many-routes');
    await shows(item(`${LONG}19`), /100 records/);
    await look('routes');
  });

  it.each(['pipelines', 'scans', 'dead-letters'])('says that there is no such thing at %s/nothing', async (view) => {
    await go(`${view}/nothing`);
    await shows(main(), `There is no ${view === 'scans' ? 'scan' : 'pipeline'} named nothing`);
    expect(await main().getByRole('button').count()).toBe(0);
    if (view === 'pipelines') await look('no-such');
  });

  it('groups dead letters, and says what a replay will do and what it did', async () => {
    await go('dead-letters');
    await shows(
      main(),
      /2,001 waiting\s+1,500\s+jq failed\s+firewall · route:ports.*500\s+jq failed\s+firewall · route:rules.*signins · sink:siem/s,
    );
    await item('firewall route:rules').getByText('Each of them').click();
    await shows(item('firewall route:rules'), /no rule/);
    await look('dead-letters');
    await item('firewall route:rules').getByText('Each of them').click();

    delete pipelineOf('firewall').routes[0].transform;
    await rig.apply(config);
    await rig.api('POST', 'pipelines/firewall/pause');
    await work();
    await shows(item('firewall route:ports'), /paused, so a replay waits until it is resumed/);
    // Both groups lie in one file of letters, and the second replay is asked for before the first has begun.
    for (const [group, sum] of [
      ['ports', '1,500'],
      ['rules', '2,000'],
    ]) {
      await press('Replay', item(`firewall route:${group}`));
      await confirm('Replay');
      await shows(
        page.getByRole('region', { name: 'Replays' }),
        `${sum} dead letters will be replayed when it is resumed`,
      );
    }
    await rig.api('POST', 'pipelines/firewall/resume');
    await work();
    await shows(
      page.getByRole('region', { name: 'Replays' }),
      'Replayed 2,000 dead letters: 1,500 records delivered, 0 dropped, 500 failed again.',
    );
    await shows(main(), /501 waiting/);
    await look('replayed');
    await press('Dismiss');
    await go('pipelines/firewall');
    await shows(page.locator('.stats'), /Records read\s+2,500.*Delivered\s+2,000.*Dead letters\s+500/s);
    await shows(item('parsed'), /2,000 records.*\s0% kept out/s);
    expect(linesIn('parsed')).toBe(2000);
  });

  it('asks where to replay when a route is gone, offers no replay for a removed pipeline, and discards a group', async () => {
    pipelineOf('firewall').routes[1] = { name: 'mended', condition: 'body["kind"] == 3', to: ['parsed'] };
    config.pipelines = config.pipelines.filter(({ id }) => id !== 'signins');
    await rig.apply(config);
    await go('dead-letters');
    await work();
    await shows(item('firewall route:rules'), /There is no route rules any more/);
    await item('firewall route:rules').getByLabel('Replay to').selectOption('route:mended');
    await press('Replay', item('firewall route:rules'));
    await confirm('Replay');
    await shows(page.getByRole('region', { name: 'Replays' }), /Replaying 500 dead letters/);
    await work();
    await shows(page.getByRole('region', { name: 'Replays' }), /500 records delivered/);
    expect(linesIn('parsed')).toBe(2500);
    await press('Dismiss');

    await shows(item('signins sink:siem'), /Cannot be replayed until pipeline signins/);
    expect(
      await main()
        .getByRole('button', { name: /^Replay/ })
        .count(),
    ).toBe(0);
    await press('Discard');
    await page.getByRole('dialog').getByLabel('Why').fill('A test record');
    await look('dialog');
    await confirm('Discard');
    await shows(main(), /No dead letters/);
  });

  it('shows the history of changes, and the alerts', async () => {
    await go('history');
    await shows(
      main(),
      /Discarded 1 dead letter of pipeline signins\s+A test record\s+someone \(dashboard\).*removes pipeline signins.*Paused pipeline firewall/s,
    );
    await look('history');
    await go('alerts');
    await shows(main(), /"A SAS is ending" is firing.*sink backup expires in 2d/s);
    await look('alerts');
    await go('scans/evidence');
    await shows(main(), /evidence\s+Finished.*Nothing to review/s);
    await look('scan');
    await go('scans/exports');
    await shows(main(), /To review\s+3.*customers-by-region-3\.json.*cut short/s);
    await look('findings');
    await go('pipelines/vendor-export');
    await shows(main(), /Blocked.*Someone must act/s);
    await shows(item('Source'), /It cannot be listed/);
    await look('blocked');
  });

  it('shows the matches of a search under a histogram, and lists the search afterwards', async () => {
    await go('search');
    await page.getByLabel('Target').selectOption('source:waf-america');
    await page.getByLabel('Field').fill('status');
    await page.getByLabel('Equals').first().fill('403');
    await press('Search');
    await shows(main(), /matches in source:waf-america/);
    await work();
    await shows(main(), /176 matches in source:waf-america\s+Finished/);
    const bars = await page
      .getByRole('group', { name: 'Matches by time' })
      .getByRole('button')
      .evaluateAll((buttons) => buttons.map(({ title }) => parseInt(title)));
    expect(bars.length).toBeGreaterThan(10);
    expect(bars.reduce((sum, matches) => sum + matches)).toBe(176);
    await page.locator('.match summary').first().click();
    await shows(main(), / {2}"status": 403,/);
    await look('search');
    await go('search');
    await shows(page.getByRole('region', { name: 'Recent searches' }), /source:waf-america\s+176\s+Finished/);
    await look('searches');
  });

  it('shows the progress of a rate-limited scan before it has finished any object', async () => {
    mkdirSync(join(root, 'disks'));
    writeFileSync(join(root, 'disks', 'disk.bin'), Buffer.alloc(2 ** 25, 1));
    const settings = { id: 'disks', target: { type: 'file', path: join(root, 'disks') }, max_bytes_per_second: '1MB' };
    const sleep = vi.spyOn(rig.clock, 'sleep').mockImplementation((ms) => pause(ms));
    await rig.api('POST', 'scans/disks/start', { settings });
    const working = drain();
    await go('overview');
    await page.reload();
    await shows(page.getByRole('row', { name: /^disks/ }), /Running.*\s[1-9][\d.]*%\s+0\s+0$/s);
    await go('scans/disks');
    await shows(main(), /Time left/);
    await look('scanning');
    await rig.api('POST', 'scans/disks/cancel');
    sleep.mockRestore();
    await working;
  });

  it('finds an object by a part of its name, without the spaces around it, and looks again on Enter', async () => {
    const find = page.getByRole('searchbox', { name: 'Find an object' });
    await find.fill('  waf-asia-part  ');
    await find.press('Enter');
    await shows(main(), /waf-asia-Part-0001\.jsonl\s+waf-asia/);
    await look('find');
    await main().getByRole('link', { name: 'waf-asia-Part-0001.jsonl' }).click();
    await shows(main(), /807 read/);
    appendFileSync(join(root, 'in/waf-asia/waf-asia-Part-0001.jsonl'), '{"n":0}\n');
    await rig.sync('waf-asia');
    await drain();
    await find.press('Enter');
    await shows(main(), /808 read/);
    await look('object');
  });

  it('forgets that the app did not answer once it does, and that a key was refused once another was taken', async () => {
    site.stop();
    await page.getByRole('searchbox', { name: 'Find an object' }).press('Enter');
    await go('objects/never-asked-for');
    await shows(main(), /The app does not answer.*This could not be loaded/s);
    await look('no-answer');
    await site.start();
    await shows(main(), /^(?!.*does not answer).*No source or scan has this object/s);
    site.keys.admin = 'the-key-after-a-restart';
    await shows(main(), /That key was refused/);
    await signIn(site.keys.admin);
    await press('Sign out');
    await shows(main(), /^(?!.*refused).*API key/s);
    await look('sign-in');
  });

  it('shows the view key the figures, and no control', async () => {
    await signIn(site.keys.view);
    await shows(page.getByRole('heading', { level: 1 }), /vendor-export is blocked/);
    expect(await page.getByRole('navigation', { name: 'Views' }).getByRole('link').allInnerTexts()).toEqual([
      'Overview',
      'Alerts\n1',
    ]);
    await go('pipelines/firewall');
    await shows(item('parsed'), /2,500 records/);
    expect(await main().getByRole('button').allInnerTexts()).toEqual([]);
    await look('viewer');
    await go('scans/evidence');
    await shows(main(), /Nothing to review/);
    expect((await main().getByRole('button').allInnerTexts()).filter((name) => !name.startsWith('Download'))).toEqual(
      [],
    );
    await go('dead-letters');
    await shows(main(), /This key only views/);
  });

  it("marks a hidden tab's title while a sink or the app is down, and no longer", async () => {
    for (const name of readdirSync(join(root, 'media'))) writeFileSync(join(root, 'media', name), '{}');
    await rig.api('POST', 'scans/exports/restart');
    const calm = { ...pipelineOf('dns-asia'), routes: [{ name: 'all', to: ['siem'] }] };
    await rig.apply({ pipelines: [calm], sinks: { siem: config.sinks.siem } });
    await evaluateHealth(rig.app, rig.project);
    await drain();
    await page.clock.install();
    await signIn(site.keys.admin);
    await shows(page.getByRole('heading', { level: 1 }), /^Nothing needs attention/);
    await shows(page.getByRole('region', { name: 'Other errors' }), /Past.*pipeline vendor-export has been removed/s);
    await look('calm');
    // A browser without a screen hides no tab, so the page is given what a hidden one gets: the event, and no frames.
    await page.evaluate(() => {
      Object.defineProperty(document, 'hidden', { value: true });
      window.requestAnimationFrame = () => 0;
      document.dispatchEvent(new Event('visibilitychange'));
    });
    const aMinuteLater = () => page.clock.fastForward(60_000).then(() => page.title());
    const titleBecomes = (pattern) => expect.poll(aMinuteLater, { ...PATIENCE, interval: 500 }).toMatch(pattern);
    await titleBecomes(/^Overview/);

    siem.status = 503;
    appendFileSync(join(root, 'in/dns-asia/dns-asia-Part-0001.jsonl'), '{"n":0}\n');
    await rig.sync('dns-asia');
    await drain();
    await titleBecomes(/^\(!\) Overview/);
    siem.status = 200;
    await rig.api('POST', 'deliveries/retry', { sink: 'siem' });
    await drain();
    await titleBecomes(/^Overview/);

    site.stop();
    await titleBecomes(/^\(!\) Overview/);
    await site.start();
    await titleBecomes(/^Overview/);
  });
});
