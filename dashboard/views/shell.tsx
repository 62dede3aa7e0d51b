// What surrounds every view: navigation, the tab's title, and whether the figures are live.
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Overview } from '../../shared/api/routes/overview.js';
import { linkTo, type PageAddress, place, settleOn } from '../address.js';
import { viewOnly } from '../api.js';
import { attentionOf } from '../attention.js';
import { OFTEN_MS, SELDOM_MS, useLive } from '../live.js';
import { useSignal } from '../observable.js';
import { Choice, Toast } from '../parts/controls.js';
import { Empty, Loaded, Notice } from '../parts/display.js';
import { apiKey, chosenTheme, theme } from '../preferences.js';
import { clockTime, visible } from '../words.js';
import { FindObject } from './find-object.js';
import { ReplayNotices } from './replay-notices.js';
import { Brand } from './sign-in.js';
import { type View, type ViewProps, VIEWS } from './table.js';

/** A hidden tab's title must still be able to tell of trouble. */
const HIDDEN_MS = 60_000;

function viewAt({ view, item }: PageAddress): View | undefined {
  const named = Object.hasOwn(VIEWS, view) ? VIEWS[view] : undefined;
  return named?.needsItem && !item ? VIEWS.overview : named;
}

function Content({ view, ...props }: ViewProps & { view: View | undefined }): JSX.Element {
  if (!view) return <Empty title="There is no such page">Choose one of the views above.</Empty>;
  if (!viewOnly.value || view.forViewers) return view.show(props);
  return (
    <Empty title="This key only views">
      It shows status, figures, alerts and findings. This page needs the API key.
    </Empty>
  );
}

function Tabs({ current, overview }: { current: View | undefined; overview: Overview | undefined }): JSX.Element {
  const tabs = Object.entries(VIEWS).filter(([, { tab, forViewers }]) => tab && (forViewers || !viewOnly.value));
  return (
    <nav aria-label="Views">
      {tabs.map(([name, view]) => {
        const badge = overview && view.badge?.(overview);
        return (
          <a key={name} href={linkTo(name)} aria-current={view === current ? 'page' : undefined}>
            {view.title}
            {badge && <span class="badge">{badge}</span>}
          </a>
        );
      })}
    </nav>
  );
}

function Tools({ address, projects, live }: { address: PageAddress; projects: string[]; live: boolean }): JSX.Element {
  const other = useSignal(theme) === 'dark' ? 'light' : 'dark';
  const kept = viewAt(address)?.tab ? address.view : 'overview';
  return (
    <div class="row tools">
      <span class={`pulse ${live ? 'soft' : 'bad'}`}>
        {live ? (viewOnly.value ? 'View only' : 'Live') : 'Not live'}
      </span>
      {projects.length > 1 && (
        <Choice
          name="Project"
          value={address.project}
          options={projects.map((name) => [name, name])}
          onChange={(name) => (location.hash = linkTo(kept, '', name))}
        />
      )}
      <button class="plain" aria-label={`Use the ${other} theme`} onClick={() => (chosenTheme.value = other)}>
        <span class="half" />
      </button>
      <button class="plain" onClick={() => (apiKey.value = undefined)}>
        Sign out
      </button>
    </div>
  );
}

/** A pause or a finding can last for weeks, and would make the mark mean nothing. */
function isUrgent(overview: Overview, scans: ViewProps['scans']): boolean {
  const parts = [
    ...overview.pipelines.filter(({ state }) => state !== 'paused'),
    overview.deliveries,
    ...(scans.data?.items ?? []),
  ];
  return (
    attentionOf(overview, scans.data?.items).tone === 'bad' ||
    overview.firing.length > 0 ||
    overview.pipelines.some(({ health }) => health.label === 'waiting') ||
    parts.some(({ problems }) => problems.length > 0)
  );
}

function Project({ address, projects }: { address: PageAddress; projects: string[] }): JSX.Element {
  const { project, item } = address;
  const view = viewAt(address);
  const overview = useLive('GET overview', {}, { everyMs: OFTEN_MS, hiddenMs: HIDDEN_MS });
  // Each scan costs a request or two, so they are asked for often only while they are being watched.
  const [running, setRunning] = useState(false);
  const watched = view === VIEWS.scans || (running && view === VIEWS.overview);
  const scans = useLive(
    'GET scans',
    { query: { limit: 1000 } },
    { everyMs: watched ? OFTEN_MS : SELDOM_MS, hiddenMs: HIDDEN_MS },
  );
  useEffect(() => setRunning(scans.data?.items.some(({ state }) => state === 'running') ?? false), [scans.data]);
  const main = useRef<HTMLElement>(null);
  const { data, error } = overview;
  const mark = error !== undefined || (data && isUrgent(data, scans)) ? '(!) ' : '';
  const title = `${mark}${view?.needsItem ? visible(item) : (view?.title ?? 'No such page')} · ${project} · blobsieve`;
  useEffect(() => void (document.title = title), [title]);
  useEffect(() => scrollTo(0, 0), [view, item]);

  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <header class="top">
        <Brand />
        <Tabs current={view} overview={data} />
        {!viewOnly.value && <FindObject current={view === VIEWS.objects ? item : ''} />}
        <Tools address={address} projects={projects} live={error === undefined} />
      </header>
      <main ref={main} tabIndex={-1}>
        {data && error && (
          <Notice tone="bad" title={`These figures are from ${clockTime(data.time)}.`}>
            {visible(error)} The page keeps trying.
          </Notice>
        )}
        {data && <ReplayNotices overview={data} />}
        <Loaded from={overview}>
          {(loaded) => <Content view={view} item={item} overview={loaded} scans={scans} />}
        </Loaded>
      </main>
      <Toast />
    </>
  );
}

export function Shell(): JSX.Element {
  const here = useSignal(place);
  useSignal(viewOnly);
  const listed = useLive('GET /projects', { query: { limit: 1000 } }, { everyMs: 4 * SELDOM_MS });
  const names = listed.data?.items.map(({ name }) => name);
  const project = here.project || (names && (names.includes('default') ? 'default' : (names[0] ?? 'default')));
  const settled = here.project !== '' && here.view !== '';
  useEffect(() => void (project && !settled && settleOn(project, here.view || 'overview')), [project, settled]);

  if (settled)
    return <Project key={project} address={here} projects={[...new Set([...(names ?? []), here.project])]} />;
  return (
    <main>
      <Loaded from={listed}>{() => undefined}</Loaded>
    </main>
  );
}
