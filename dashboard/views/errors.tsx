import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Overview } from '../../shared/api/routes/overview.js';
import { Card, Empty } from '../parts/display.js';
import { EventItem } from '../parts/event.js';
import { exact } from '../words.js';

const SHOWN_AT_FIRST = 5;

export type LoggedError = Overview['errors'][number];

interface ErrorsProps {
  title?: string;
  errors: LoggedError[];
  /** Says why an error no longer holds, if it does not. */
  endOf?: (error: LoggedError) => string | undefined;
}

export function Errors({ title = 'Recent errors', errors, endOf }: ErrorsProps): JSX.Element {
  const [all, setAll] = useState(false);
  const item = (error: LoggedError): JSX.Element => {
    const { level, time, message, node, count } = error;
    const end = endOf?.(error);
    return (
      <EventItem
        state={end ? 'past' : level}
        {...{ time, message }}
        notes={[node, count > 1 && `${exact(count)} times`, end]}
      />
    );
  };
  const more = errors.length > SHOWN_AT_FIRST && (
    <button onClick={() => setAll(!all)}>{all ? 'Show fewer' : `Show all ${errors.length}`}</button>
  );
  return (
    <Card title={title} aside={more}>
      {errors.length > 0 ? (
        <ul class="events">{errors.slice(0, all ? undefined : SHOWN_AT_FIRST).map(item)}</ul>
      ) : (
        <Empty title="No errors">The project's latest 50 errors are kept for 7 days.</Empty>
      )}
    </Card>
  );
}
