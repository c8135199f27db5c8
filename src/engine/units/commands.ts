// A unit's processes: starting its commands, and passing what becomes of them on to its table of substates.

import { slicesOf } from '../../graph/slices.js';
import { describeCommand, type ExecCommand } from '../../unit/command-line.js';
import { SIGNAL } from '../../unit/signals.js';
import { type ExecutingUnit, oomPolicyOf, type ResourceUnit } from '../../unit/unit.js';
import { judge, type Outcome } from '../exits.js';
import type { CommandRole, Exit, Launch, ProcessGroup, ProcessId } from '../host.js';
import type { Substate } from './kind.js';
import type { Machine } from './machine.js';
import { addRun, type CommandRun, type Phase, runKey } from './state.js';

type Executing = Machine<ExecutingUnit>;

const MOST_WARNINGS = 50;
const OUT_OF_MEMORY: Outcome = {
  result: 'oom-kill',
  cause: 'the kernel killed one of its processes for lack of memory',
};

export const subjectOf = (role: CommandRole, command: ExecCommand): string =>
  `${role}=${describeCommand(command).slice(0, 200)}`;

export function groupOf(unit: Machine): ProcessGroup {
  const { kind, state, context } = unit;
  unit.group ??= context.host.groupOf(unit.name, {
    unit: () => unit.unit,
    placed() {
      const own = unit.unit as ResourceUnit;
      return { unit: own, slices: slicesOf(own, (name) => context.graph.get(name)), isStartup: context.isStartup };
    },
    launchOf(id) {
      const main = id === state.main?.id ? mainCommandOf(unit) : undefined;
      const { role = 'ExecStart', command = main } = (id === state.control?.id && state.phase) || {};
      return command && launchOf(unit as Executing, role, command);
    },
    forked: unit.guarded((id, pid) => {
      for (const process of [state.main, state.control, runOf(unit, id)]) if (process?.id === id) process.pid = pid;
      if (id === state.main?.id) kind.mainReached?.(unit, 'forked');
    }),
    executed: (id) => id === state.main?.id && unit.step(() => kind.mainReached?.(unit, 'executed')),
    exited: unit.guarded((id, exit) => {
      const run = runOf(unit, id);
      if (run) {
        run.ended = unit.now();
        run.exit = exit;
      }
      if (id === state.main?.id) kind.mainEnded?.(unit, exit);
      else if (id === state.control?.id) controlEnded(unit as Executing, exit);
    }),
    emptied: unit.guarded(() => {
      kind.emptied?.(unit);
      context.released(unit.name);
    }),
    freed: () => context.released(unit.name),
    outOfMemory: unit.guarded(() => {
      const policy = oomPolicyOf(unit.unit);
      context.witness?.(unit, { kind: 'out-of-memory' });
      if (policy !== 'continue') kind.outOfMemory?.(unit, policy, OUT_OF_MEMORY);
    }),
    notified: unit.guarded((message) => {
      if (kind.notified) kind.notified(unit, message);
      else for (const descriptor of message.descriptors) context.host.descriptors.close(descriptor);
    }),
    warned: unit.guarded((message) => warnOnce(unit, message, message)),
    unapplied: unit.guarded((settings, reason, isOldNews) =>
      (isOldNews ? keepUnapplied : noteUnapplied)(unit, settings, reason),
    ),
    adjusted: unit.guarded((setting, how) => noteUnapplied(unit, [setting], how, 'changed')),
  });
  return unit.group;
}

/** A daemon has only one command. As in systemd, that is the one in its files as they were last read. */
export const mainCommandOf = ({ state, unit }: Machine): ExecCommand | undefined =>
  state.mainCommand ?? (unit.type === 'service' ? unit.service.ExecStart[0] : undefined);

const runOf = ({ state }: Machine, id: ProcessId): CommandRun | undefined => state.runs?.find((run) => run.id === id);

export function launchOf(unit: Executing, role: CommandRole, command: ExecCommand): Launch {
  const variables: Record<string, string> = { INVOCATION_ID: unit.state.invocationId ?? '' };
  const { notify = false, sockets = [] } = unit.kind.launchExtras?.(unit, role, variables) ?? {};
  const { environment: managerEnvironment } = unit.context;
  return {
    notify,
    sockets,
    variables,
    unit: unit.unit,
    command,
    role,
    managerEnvironment,
    streams: unit.state.streams,
  };
}

export function spawn(unit: Executing, role: CommandRole, command: ExecCommand): CommandRun {
  const key = runKey(role, command);
  return addRun(unit.state, { key, started: unit.now(), id: groupOf(unit).spawn(launchOf(unit, role, command)) });
}

/** The part of a substate that runs a list of commands in turn, each as the control process. */
export const running = <M extends Executing>(
  role: CommandRole,
  commandsOf: (unit: M) => readonly ExecCommand[],
): Pick<Substate<M>, 'run' | 'overdue'> => ({
  run: (unit) => runPhase(unit, role, commandsOf(unit)),
  overdue: slowCommand,
});

export function slowCommand({ state: { phase } }: Machine, span: string): string {
  return `${phase?.rest ? subjectOf(phase.role, phase.command) : 'starting'} took longer than ${span}`;
}

export function runPhase(unit: Executing, role: CommandRole, [command, ...rest]: readonly ExecCommand[]): void {
  if (!command) {
    unit.enter(unit.row.success);
    return;
  }
  unit.state.phase = { role, command, rest };
  unit.state.control = { id: spawn(unit, role, command).id };
  unit.setDeadline(unit.row.limit?.(unit));
}

function controlEnded(unit: Executing, exit: Exit): void {
  const { state, kind, row } = unit;
  const { role, command, rest } = state.phase as Phase;
  const leniency = { isDaemon: false, ignoresFailure: command.ignoresFailure, alsoSuccess: [] };
  const outcome =
    kind.judgeControl?.(unit, exit, role, command) ?? judge(exit, () => subjectOf(role, command), leniency);
  state.control = undefined;
  if (outcome.result !== 'success' && outcome.result !== 'exec-condition')
    unit.context.witness?.(unit, { kind: 'process-failed', isMain: false, role, program: command.program, exit });
  if (!rest) kind.controlEndedLate?.(unit, outcome);
  else if (outcome.result === 'success') runPhase(unit, role, rest);
  else unit.enter(row.failure, outcome);
}

/** Its exit is then passed over. */
export function killControl({ state, group }: Machine): void {
  if (state.control) group?.signal(state.control.id, SIGNAL.KILL);
  state.control = undefined;
}

/** Once for each topic, so that a service cannot flood the log through the manager. */
export function warnOnce({ state, context, name }: Machine, topic: string, message: string): void {
  state.warned ??= [];
  if (state.warned.includes(topic) || state.warned.length >= MOST_WARNINGS) return;
  state.warned.push(topic);
  context.notice(name, 'warning', message);
}

/** Each setting is reported once, and stays in the unit's status. */
export function noteUnapplied(
  unit: Machine,
  settings: readonly string[],
  reason: string,
  verdict = 'not applied',
): void {
  const unapplied = unit.state.unapplied ?? {};
  const fresh = settings.filter((setting) => !(setting in unapplied));
  const subject = `${fresh.join('=, ')}= ${fresh.length === 1 ? 'is' : 'are'}`;
  if (fresh.length > 0) unit.context.notice(unit.name, 'warning', `${subject} ${verdict}: ${reason}`, fresh);
  keepUnapplied(unit, settings, reason);
}

function keepUnapplied({ state }: Machine, settings: readonly string[], reason: string): void {
  state.unapplied ??= {};
  for (const setting of settings) state.unapplied[setting] = reason;
}
