// Matches by time. Each bar is a button that searches its own span.
import type { JSX } from 'preact';
import type { SearchView } from '../../../shared/search/job/view.js';
import { counted } from '../../words.js';

export const utc = (time: string | number): string => new Date(time).toISOString().slice(0, 19).replace('T', ' ');

interface HistogramProps {
  view: SearchView;
  onZoom: (span: { from: string; until: string }) => void;
}

export function Histogram({ view, onZoom }: HistogramProps): JSX.Element | null {
  const bars = view.histogram ?? [];
  if (bars.length === 0) return null;
  const ends = [
    view.from,
    view.until ?? (view.from && view.started_at),
    ...bars.flatMap(({ from, until }) => [from, until]),
  ];
  const times = ends.flatMap((time) => (time ? Date.parse(time) : []));
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const most = Math.max(...bars.map(({ matches }) => matches));
  const share = (ms: number): string => `${(100 * ms) / (last - first)}%`;
  return (
    <div role="group" aria-label="Matches by time">
      <p class="scale">The highest bar has {counted(most, 'match', 'matches')}. Choose a bar to search its span.</p>
      <div class="histogram">
        {bars.map(({ from, until, matches }) => {
          const name = `${counted(matches, 'match', 'matches')} from ${utc(from)} until ${utc(until)} UTC`;
          const place = { left: share(Date.parse(from) - first), width: share(Date.parse(until) - Date.parse(from)) };
          return (
            <button
              key={from + until}
              title={name}
              aria-label={name}
              style={place}
              onClick={() => onZoom({ from, until })}
            >
              <span style={{ height: `${(100 * matches) / most}%` }} />
            </button>
          );
        })}
      </div>
      <div class="row spread scale">
        <span>{utc(first)}</span>
        <span>{utc(last)} UTC</span>
      </div>
    </div>
  );
}
