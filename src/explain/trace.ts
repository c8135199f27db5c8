// A recorded boot. On disk it is in Chrome's trace event format, which Perfetto opens, with our own record beside the events.

import { BootwaveError } from '../base/errors.js';
import type { JobResult, ManagerEvent } from '../engine/types.js';
import type { JobType, Plan } from '../plan/types.js';

const TRACE_VERSION = 1;

/** Times are in milliseconds from the manager's start. */
export interface TimedJob {
  readonly unit: string;
  readonly type: JobType;
  readonly after: readonly string[];
  readonly queued: number;
  /** When nothing was ahead of it any more. A job that never ran has its end here and in `started`. */
  readonly ready: number;
  readonly started: number;
  readonly finished: number;
  readonly result: JobResult | 'unfinished';
  /** Why it did not end well. The traces of earlier releases lack it. */
  readonly cause?: string;
}

export interface Trace {
  readonly version: number;
  readonly unit: string;
  readonly jobs: readonly TimedJob[];
}

export function traceOf(unit: string, events: readonly ManagerEvent[]): Trace {
  const end = events.at(-1)?.time ?? 0;
  const jobs = new Map<
    number,
    Pick<TimedJob, 'unit' | 'type' | 'after' | 'queued'> & Partial<{ -readonly [Key in keyof TimedJob]: TimedJob[Key] }>
  >();
  for (const event of events) {
    if (event.kind === 'job-queued')
      jobs.set(event.id, { unit: event.unit, type: event.type, after: event.after, queued: event.time });
    const job = 'id' in event ? jobs.get(event.id) : undefined;
    if (!job) continue;
    if (event.kind === 'job-ready') job.ready ??= event.time;
    if (event.kind === 'job-started') job.started ??= event.time;
    if (event.kind !== 'job-finished') continue;
    [job.finished, job.result] = [event.time, event.result];
    if (event.result !== 'done' && event.cause !== undefined) job.cause = event.cause;
  }
  const timed = Array.from(
    jobs.values(),
    ({ finished = end, started = finished, ready = started, result = 'unfinished', ...rest }): TimedJob => ({
      ...rest,
      ready,
      started,
      finished,
      result,
    }),
  );
  return { version: TRACE_VERSION, unit, jobs: timed };
}

export function traceFile(trace: Trace): object {
  const slice = (name: string, lane: number, from: number, to: number, args: object) => ({
    name,
    cat: 'boot',
    ph: 'X',
    pid: 1,
    tid: lane,
    ts: Math.round(from * 1000),
    dur: Math.round(to * 1000) - Math.round(from * 1000),
    args,
  });
  const lanes = [...trace.jobs].sort((a, b) => a.started - b.started);
  const traceEvents = lanes.flatMap(({ unit, type, ready, started, finished, result, cause }, index) => [
    { name: 'thread_name', ph: 'M', pid: 1, tid: index + 1, args: { name: unit } },
    ...(started - ready >= 1 ? [slice('waiting for a slot', index + 1, ready, started, { unit })] : []),
    slice(unit, index + 1, started, finished, { type, result, cause }),
  ]);
  return {
    traceEvents: [{ name: 'process_name', ph: 'M', pid: 1, args: { name: `boot of ${trace.unit}` } }, ...traceEvents],
    displayTimeUnit: 'ms',
    bootwave: trace,
  };
}

export function parseTraceFile(content: string, file: string): Trace {
  let trace: Partial<Trace> | undefined;
  try {
    trace = JSON.parse(content.replace(/^\ufeff/, ''))?.bootwave;
  } catch {
    throw new BootwaveError(`${file} is not JSON; expected a file from \`bootwave boot --trace\``, 2);
  }
  if (typeof trace?.version === 'number' && trace.version !== TRACE_VERSION) {
    throw new BootwaveError(
      `${file} is a trace of version ${trace.version}; this release reads version ${TRACE_VERSION}`,
      2,
    );
  }
  if (typeof trace?.unit !== 'string' || !Array.isArray(trace.jobs) || !trace.jobs.every(isTimedJob)) {
    throw new BootwaveError(`${file} is not a trace from \`bootwave boot --trace\``, 2);
  }
  return trace as Trace;
}

function isTimedJob(job: Partial<TimedJob> | null): boolean {
  if (!job || !Array.isArray(job.after)) return false;
  const texts = [job.unit, job.type, job.result, job.cause ?? '', ...job.after];
  return (
    texts.every((text) => typeof text === 'string') &&
    [job.queued, job.ready, job.started, job.finished].every(Number.isFinite)
  );
}

/** How a recorded boot differs from a plan. Jobs that came up later in the boot, as through a socket, are no difference. */
export function strayingOf(trace: Trace, plan: Plan): { readonly untimed: string[]; readonly unplanned: string[] } {
  const [timed, planned] = [trace.jobs, plan.jobs].map((jobs) => new Set(jobs.map(({ unit }) => unit))) as [
    Set<string>,
    Set<string>,
  ];
  const firstReady = trace.jobs.reduce((first, { ready }) => Math.min(first, ready), Number.POSITIVE_INFINITY);
  return {
    untimed: [...planned].filter((unit) => !timed.has(unit)),
    unplanned: trace.jobs.flatMap(({ unit, queued }) => (queued <= firstReady && !planned.has(unit) ? unit : [])),
  };
}
