import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { useSignal } from '../observable.js';
import { theme } from '../preferences.js';

const HEIGHT = 200;

/** Seconds since the epoch, and a value for each. */
export type ChartSeries = [times: number[], values: (number | null)[]];

interface ChartProps {
  name: string;
  series: ChartSeries;
  format: (value: number) => string;
}

const toTheMinute = new Intl.DateTimeFormat(undefined, { timeStyle: 'short', hourCycle: 'h23' });
const toTheSecond = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
/** Seconds between the marks of the time axis. The shortest are for a project that has only just begun. */
const STEPS = [5, 10, 15, 30, ...[1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60)];

const timeLabels: uPlot.Axis.DynamicValues = (_plot, ticks, _axis, _space, step) =>
  ticks.map((seconds) => (step < 60 ? toTheSecond : toTheMinute).format(seconds * 1000));

function optionsFor(element: HTMLElement, { name, format }: ChartProps): uPlot.Options {
  const style = getComputedStyle(element);
  const [line, rule, soft] = ['--busy', '--line', '--soft'].map((colour) => style.getPropertyValue(colour).trim());
  const axis = { stroke: soft, font: `11px ${style.fontFamily}`, ticks: { show: false } };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [10, 28, 0, 0],
    cursor: { y: false, drag: { x: false, y: false } },
    legend: { markers: { show: false } },
    scales: { y: { range: (_, __, most) => [0, most > 0 ? most * 1.1 : 1] } },
    axes: [
      { ...axis, grid: { show: false }, size: 26, space: 70, incrs: STEPS, values: timeLabels },
      { ...axis, grid: { stroke: rule, width: 1 }, size: 56, space: 36, values: (_, ticks) => ticks.map(format) },
    ],
    series: [
      { label: 'Time', value: (_, time) => (time === null ? '–' : toTheSecond.format(time * 1000)) },
      {
        ...{ label: name, stroke: line, fill: `${line}22`, width: 1.5, points: { show: false } },
        // A value holds for the whole interval before it. A slope would show work where there may have been none.
        paths: uPlot.paths.stepped?.({ align: -1 }),
        value: (_, value) => (value === null ? '–' : format(value)),
      },
    ],
  };
}

export function Chart(props: ChartProps): JSX.Element {
  const { name, series, format } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>();
  const colours = useSignal(theme);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const made = (plot.current = new uPlot(optionsFor(element, props), series, element));
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [name, colours]);
  useEffect(() => plot.current?.setData(series), [series]);

  const values = series[1].map((value) => value ?? 0);
  const summary = `${name}: now ${format(values.at(-1) ?? 0)}, at most ${format(Math.max(0, ...values))}`;
  return <div class="chart" ref={holder} role="img" aria-label={summary} />;
}
