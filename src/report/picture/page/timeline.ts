/// <reference lib="dom" />
// The page's view of a recorded boot: a bar for each job under an axis of time, with the critical chain first.
import type { PageJob, PageTimeline } from './data.js';
import type { Views } from './views.js';

/** Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself. */
export function timelineView({ took, jobs, criticalChain }: PageTimeline, { make, unitButton }: Views): HTMLElement[] {
  const length = jobs.reduce((last, { finished }) => Math.max(last, finished), 0) || 1;
  const percent = (time: number): string => `${(100 * time) / length}%`;
  // At most five ticks follow the first, so that their labels fit a phone.
  const power = 10 ** Math.floor(Math.log10(length / 5));
  const step = power * ([1, 2, 5].find((factor) => length / (factor * power) <= 5) ?? 10);
  const critical = criticalChain.flatMap((index) => jobs[index] ?? []);
  const isCritical = new Set(critical);

  function axis(): HTMLElement {
    const ticks = Array.from({ length: Math.ceil(length / step) }, (_, index) => {
      const [number, unit] = step >= 100 && length >= 1000 ? [(index * step) / 1000, 's'] : [index * step, 'ms'];
      const tick = make('small', '', index === 0 ? '0' : `${Number(number.toPrecision(6))}${unit}`);
      tick.style.left = percent(index * step);
      return tick;
    });
    return make('div', 'lane axis', make('div', ''), make('div', 'track', ticks), make('small', '', 'took'));
  }

  function bar(className: string, from: number, to: number): HTMLElement {
    const element = make('i', className);
    Object.assign(element.style, { left: percent(from), width: percent(to - from) });
    return element;
  }

  function lane(job: PageJob): HTMLElement {
    const { unit, ready, started, finished, failure } = job;
    const tone = failure ? ' failed' : isCritical.has(job) ? ' critical' : '';
    const track = make('div', 'track', bar('slot', ready, started), bar(`run${tone}`, started, finished));
    track.style.backgroundSize = `${percent(step)} 100%`;
    const cause = failure ? [make('small', 'cause', failure)] : [];
    return make('div', 'lane', make('div', '', unitButton(unit)), track, make('small', '', job.took), cause);
  }

  const key = (className: string, text: string): HTMLElement => make('span', '', make('i', className), text);
  const isInstant = ({ ready, finished }: PageJob): boolean => finished - ready < 0.5;
  const failed = jobs.filter(({ failure }) => failure);
  const group = (name: string, title: string, members: readonly PageJob[]): HTMLElement[] =>
    members.length > 0 ? [make('div', name, make('h3', '', title), members.map(lane))] : [];
  return [
    make(
      'p',
      '',
      `The boot took ${took}. Each job of the critical chain waited for the one before, so together they decided that time.`,
    ),
    make(
      'p',
      'key',
      key('run critical', 'on the critical chain'),
      key('run', 'other job'),
      key('run failed', 'failed'),
      key('slot', 'waiting for a slot'),
    ),
    axis(),
    ...group('failures', 'Did not end well', failed),
    ...group('chain', 'Critical chain', critical),
    ...group(
      'jobs',
      'All jobs that took time',
      jobs.filter((job) => !isInstant(job)),
    ),
    ...group('instant', 'Jobs that took no time', jobs.filter(isInstant)),
  ];
}
