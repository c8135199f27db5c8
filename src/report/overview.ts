// The table of `ps` and `top`: a row for each unit, with what it uses.

import { withoutSuffix } from '../base/strings.js';
import type { UnitStatus } from '../engine/types.js';
import { describeJobState, toneOfState } from './status.js';
import { type Cell, type Look, safe, size, table } from './terminal.js';

export interface UnitOverview extends UnitStatus {
  readonly ports: readonly { readonly port: number; readonly protocol: 'tcp' | 'udp' }[];
  /** What FreePort= has given it, by the stack's names for them, whether or not it listens there. */
  readonly freePorts?: Readonly<Record<string, number>>;
  /** These two are missing for a unit with no process, and for a user who may only read states. */
  readonly cpuNanoseconds?: number;
  readonly memoryBytes?: number;
  /** Only a cgroup counts it. */
  readonly memoryPeak?: number;
}

export interface MeasuredUnit extends UnitOverview {
  /** Of one core, between two looks. */
  readonly cpuPercent?: number;
}

/** @param elapsed The milliseconds between the two looks. */
export function withCpu(
  now: readonly UnitOverview[],
  before: readonly UnitOverview[],
  elapsed: number,
): MeasuredUnit[] {
  const earlier = new Map(before.map((unit) => [unit.name, unit]));
  return now.map((unit) => {
    const previous = earlier.get(unit.name);
    if (unit.cpuNanoseconds === undefined || !previous) return unit;
    const used =
      unit.cpuNanoseconds - (previous.invocationId === unit.invocationId ? (previous.cpuNanoseconds ?? 0) : 0);
    return { ...unit, cpuPercent: Math.max(0, Math.round(used / 1e4 / elapsed)) };
  });
}

const shortName = (name: string): string => withoutSuffix(name, '.service');

/** One word for a unit's state. */
function stateWord({ activeState, subState, loadState, crashLoop, job, invocationId, cause }: UnitStatus): string {
  if (crashLoop) return 'CRASH LOOP';
  if (subState === 'auto-restart') return 'restarting';
  if (activeState === 'activating') return 'starting';
  if (activeState === 'deactivating') return 'stopping';
  if (job && job.state !== 'running') return 'queued';
  if (activeState === 'active') return subState;
  if (activeState !== 'inactive') return activeState;
  if (loadState === 'bad-setting' || loadState === 'error') return 'bad file';
  if (loadState !== 'loaded') return loadState;
  return (invocationId ?? cause) === undefined ? 'not started' : 'inactive';
}

export const isFailing = ({ activeState, crashLoop }: UnitStatus): boolean => activeState === 'failed' || !!crashLoop;

/** What keeps a unit from being up, as a phrase. */
export function troubleOf({ job, awaited, cause, activeState, crashLoop, restarts }: UnitStatus): string | undefined {
  if (crashLoop) return `crash loop, ${restarts} restarts${cause ? `: ${cause}` : ''}`;
  if (awaited) return `waiting for ${awaited}`;
  if (job && job.state !== 'running') return `its ${job.type} job is ${describeJobState(job)}`;
  return activeState === 'active' ? undefined : cause;
}

/** The two largest parts of a span, such as `3h 12m`. */
export function uptime(span: number): string {
  const seconds = Math.max(0, Math.floor(span / 1000));
  const [minutes = 0, hours = 0, days = 0] = [60, 3600, 86_400].map((size) => Math.floor(seconds / size));
  if (days > 0) return `${days}d ${hours % 24}h`;
  if (hours > 0) return `${hours}h ${minutes % 60}m`;
  return minutes > 0 ? `${minutes}m ${seconds % 60}s` : `${seconds}s`;
}

const MOST_PORTS = 3;

function portList({ ports, freePorts = {} }: UnitOverview): string {
  const others = ports.filter(({ port }) => !Object.values(freePorts).includes(port));
  const names = [
    ...Object.entries(freePorts).map(([name, port]) => `${name}=${port}`),
    ...others.map(({ port, protocol }) => (protocol === 'tcp' ? String(port) : `${port}/udp`)),
  ];
  const more = names.length - MOST_PORTS;
  return names.slice(0, MOST_PORTS).join(',') + (more > 0 ? `,+${more}` : '');
}

/** A heading, then a line for each unit. A name that would make the table wider than the terminal loses its middle. */
export function overviewTable(units: readonly MeasuredUnit[], now: number, look: Look): string[] {
  const { paint } = look;
  const hasPeaks = units.some(({ memoryPeak }) => memoryPeak !== undefined);
  const heading = ['UNIT', 'STATE', 'UPTIME', 'RESTARTS', 'CPU', 'MEMORY', ...(hasPeaks ? ['PEAK'] : []), 'PORTS'];
  const rest = units.map((unit) => [
    stateWord(unit),
    unit.activeState === 'active' && unit.activeAt !== undefined ? uptime(now - unit.activeAt) : '-',
    String(unit.restarts ?? '-'),
    unit.cpuPercent === undefined ? '-' : `${unit.cpuPercent}%`,
    unit.memoryBytes === undefined ? '-' : size(unit.memoryBytes),
    ...(hasPeaks ? [unit.memoryPeak === undefined ? '-' : size(unit.memoryPeak)] : []),
    portList(unit) || '-',
  ]);
  const taken = table([heading.slice(1), ...rest]).reduce((widest, line) => Math.max(widest, line.length), 0);
  const room = Math.max(12, look.width - taken - 2);
  const fitted = (name: string): string =>
    name.length <= room ? name : `${name.slice(0, Math.ceil(room / 2) - 1)}…${name.slice(-Math.floor(room / 2))}`;
  return table([
    heading.map((title) => [title, paint.dim] as const),
    ...units.map((unit, index): Cell[] => {
      const [state = '', ...cells] = rest[index] ?? [];
      const tone = unit.crashLoop ? (text: string) => paint.bold(paint.red(text)) : toneOfState(unit.activeState, look);
      return [fitted(shortName(unit.name)), [state, tone], ...cells];
    }),
  ]);
}

/** What `ps` says below its table. */
export const troubleLines = (units: readonly UnitStatus[], { paint }: Look): string[] =>
  units.flatMap((unit) => {
    const trouble = troubleOf(unit);
    return trouble ? `${(isFailing(unit) ? paint.red : paint.yellow)(shortName(unit.name))}: ${safe(trouble)}` : [];
  });
