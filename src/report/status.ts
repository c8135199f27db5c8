import { groupBy } from '../base/lists.js';
import type { ProcessInfo, Usage } from '../base/process.js';
import type { FreezerState } from '../engine/host.js';
import type { JobStatus, UnitStatus } from '../engine/types.js';
import type { LogEntry } from '../journal/format.js';
import type { ActiveState } from '../plan/types.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { diagnosticLine } from './diagnostics.js';
import { plainOutput } from './progress.js';
import { type Cell, duration, type Look, safe, size, table } from './terminal.js';
import { relativeTime, shortTime, type TimestampStyle, timestamp } from './times.js';

export interface UnitDetail extends UnitStatus {
  readonly fragmentPath: string | undefined;
  readonly dropInPaths: readonly string[];
  readonly fileState: string;
  /** Its files have changed since the manager read them. */
  readonly changedOnDisk: boolean;
  /** These two are empty for a user who may only read states. */
  readonly processes: readonly ProcessInfo[];
  readonly diagnostics: readonly Diagnostic[];
  /** Only where the manager has a cgroup tree. */
  readonly cgroup?: {
    /** Missing once the cgroup has gone. */
    readonly path?: string;
    readonly freezerState: FreezerState;
    readonly usage: Usage;
    readonly memoryMax?: number;
    readonly tasksMax?: number;
  };
}

export const toneOfState = (state: ActiveState, { paint }: Look): ((text: string) => string) =>
  state === 'failed' ? paint.red : state === 'active' ? paint.green : state === 'inactive' ? String : paint.yellow;

export const logLine = (
  { time, identifier, pid, message }: LogEntry,
  where: string,
  when = shortTime(time),
  shown = plainOutput,
): string => `${when} ${where} ${safe(identifier)}${pid === undefined ? '' : `[${pid}]`}: ${shown(message)}`;

const bothStates = ({ activeState, subState }: UnitStatus): string =>
  activeState === subState ? activeState : `${activeState} (${subState})`;

/** Laid out as `systemctl status` does it, since people and scripts know that. */
export function statusLines(
  unit: UnitDetail,
  log: readonly LogEntry[],
  now: number,
  look: Look,
  style?: TimestampStyle,
): string[] {
  const { name, activeState, changedAt, job, cgroup } = unit;
  const tone = toneOfState(activeState, look);
  const state = activeState === 'failed' ? `failed (Result: ${unit.result})` : bothStates(unit);
  const when = (time: number | undefined): string | undefined =>
    time === undefined ? undefined : `${timestamp(time, style)}; ${relativeTime(time, now)}`;
  const isNews = ({ message }: Diagnostic): boolean =>
    !unit.unapplied.some(({ setting }) => message.startsWith(`${setting}=`));
  const field = (label: string, ...values: (string | number | false | undefined)[]): string[] =>
    values.filter(Boolean).map((value, index) => `${(index === 0 ? `${label}:` : '').padStart(12)} ${value}`);
  return [
    `${tone(activeState === 'failed' ? '×' : activeState === 'inactive' ? '○' : '●')} ${name}${unit.description === name ? '' : ` - ${safe(unit.description)}`}`,
    ...field(
      'Loaded',
      `${unit.loadState}${unit.fragmentPath ? ` (${safe(unit.fragmentPath)}; ${unit.fileState})` : ''}`,
    ),
    ...field('Drop-In', ...unit.dropInPaths.map(safe)),
    ...field('Active', `${tone(state)}${changedAt === undefined ? '' : ` since ${when(changedAt)}`}`),
    ...field('Freezer', cgroup?.freezerState !== 'running' && cgroup?.freezerState),
    ...field('Crash loop', unit.crashLoop && look.paint.bold(look.paint.red('it keeps ending soon after each start'))),
    ...field('Waiting', unit.awaited && safe(unit.awaited)),
    ...field('Cause', unit.cause && safe(unit.cause)),
    ...field('Note', unit.passedOver && 'it serves systemd or hardware, and counts as satisfied without running'),
    ...field('Job', job && `${job.type}, ${describeJobState(job)}`),
    ...field('Trigger', when(unit.nextElapse)),
    ...field('Accepted', unit.accepted !== undefined && `${unit.accepted}; connected: ${unit.connections}`),
    ...field('Main PID', unit.mainPid),
    ...field('Status', unit.statusText && `"${safe(unit.statusText)}"`),
    ...field('Restarts', unit.restarts),
    ...field(
      'Not applied',
      ...unit.unapplied.map(({ setting, reason }) => look.paint.yellow(`${setting}=: ${safe(reason)}`)),
    ),
    ...Object.entries(cgroup ? usageFields(cgroup) : {}).flatMap(([label, value]) => field(label, value)),
    ...field('Processes', ...treeLines(unit.processes, look.width - 13)),
    ...field('Files', ...unit.diagnostics.filter(isNews).map((diagnostic) => diagnosticLine(diagnostic, look))),
    ...(log.length > 0 ? ['', ...log.map((entry) => logLine(entry, entry.unit))] : []),
  ];
}

function usageFields({
  path,
  usage,
  memoryMax,
  tasksMax,
}: NonNullable<UnitDetail['cgroup']>): Record<string, string | false | undefined> {
  const { tasks, memoryBytes, memoryPeak, swapBytes, cpuNanoseconds } = usage;
  const { receivedBytes, sentBytes = 0, readBytes, writtenBytes = 0 } = usage;
  const more = Object.entries({ max: memoryMax, peak: memoryPeak, swap: swapBytes })
    .flatMap(([label, bytes]) => (bytes ? `${label}: ${size(bytes)}` : []))
    .join(' ');
  return {
    IP: receivedBytes !== undefined && `${size(receivedBytes)} in, ${size(sentBytes)} out`,
    IO: readBytes !== undefined && `${size(readBytes)} read, ${size(writtenBytes)} written`,
    Tasks: tasks !== undefined && `${tasks}${tasksMax ? ` (limit: ${tasksMax})` : ''}`,
    Memory: memoryBytes !== undefined && `${size(memoryBytes)}${more && ` (${more})`}`,
    'Mem peak': memoryBytes === undefined && memoryPeak !== undefined && size(memoryPeak),
    CPU: cpuNanoseconds !== undefined && duration(Math.round(cpuNanoseconds / 1e6)),
    CGroup: path && safe(path),
  };
}

export const describeJobState = ({ state, waitsFor }: JobStatus): string =>
  state === 'ready' ? 'waiting for a slot' : waitsFor.length > 0 ? `waiting for ${waitsFor.join(', ')}` : state;

const DEEPEST = 20;

function treeLines(processes: readonly ProcessInfo[], width: number): string[] {
  const pids = new Set(processes.map(({ pid }) => pid));
  const children = groupBy(processes, ({ parent }) => (pids.has(parent) ? String(parent) : ''));
  const below = (key: string, indent: string): string[] =>
    (children.get(key) ?? []).flatMap(({ pid, command }, index, all) => {
      const isLast = index === all.length - 1;
      const line = `${indent}${isLast ? '└─' : '├─'}${pid} ${safe(command)}`.slice(0, width);
      return indent.length > 2 * DEEPEST ? [line] : [line, ...below(String(pid), indent + (isLast ? '  ' : '│ '))];
    });
  return below('', '');
}

function stateCell(unit: UnitStatus, look: Look): Cell {
  const { crashLoop, passedOver, loadState, activeState } = unit;
  if (crashLoop) return ['CRASH LOOP', look.paint.red];
  const state = loadState !== 'loaded' && activeState === 'inactive' ? loadState : bothStates(unit);
  return [passedOver ? 'passed over' : state, toneOfState(activeState, look)];
}

function detailOf({ job, cause, statusText, description, name }: UnitStatus): string {
  if (job && job.state !== 'running') return describeJobState(job);
  return cause || statusText || (description === name ? '' : description);
}

export const unitTable = (units: readonly UnitStatus[], look: Look): string[] =>
  table([
    ['UNIT', 'STATE', 'PID', 'DETAIL'].map((title) => [title, look.paint.dim] as const),
    ...units.map((unit) => [unit.name, stateCell(unit, look), String(unit.mainPid ?? ''), detailOf(unit)]),
  ]);
