// What a service's commands are given, and how their ends are judged.
import type { ExecCommand } from '../../../unit/command-line.js';
import { streamsOf } from '../../../unit/streams.js';
import { judge, type Outcome, resultVariables } from '../../exits.js';
import type { CommandRole, Exit, Launch, NamedDescriptor } from '../../host.js';
import { subjectOf } from '../commands.js';
import { notifyAccess } from './policy.js';
import type { Service } from './state.js';

export function launchExtras(
  service: Service,
  role: CommandRole,
  variables: Record<string, string>,
): Pick<Launch, 'notify' | 'sockets'> {
  const { unit, state } = service;
  const { PIDFile, WatchdogSec, FileDescriptorStoreMax } = unit.service;
  const isStart = role === 'ExecStart';
  const access = notifyAccess(unit);
  const usesSocket = (): boolean =>
    Object.values(streamsOf(unit)).some(({ kind }) => kind === 'socket' || kind === 'fd');
  if (state.main?.pid !== undefined) variables.MAINPID = String(state.main.pid);
  if (PIDFile) variables.PIDFILE = PIDFile;
  if (FileDescriptorStoreMax > 0) variables.FDSTORE = String(FileDescriptorStoreMax);
  if (isStart && Number.isFinite(WatchdogSec)) variables.WATCHDOG_USEC = String(Math.round(WatchdogSec * 1000));
  if (role === 'ExecStop' || role === 'ExecStopPost')
    Object.assign(variables, resultVariables(state.result, state.run?.mainExit));
  Object.assign(variables, state.connection?.variables, state.activation);
  return {
    notify: access === 'exec' || access === 'all' || (access === 'main' && isStart),
    sockets: isStart || usesSocket() ? socketsOf(service) : [],
  };
}

function socketsOf({ state: { connection, store = [] }, context, name }: Service): NamedDescriptor[] {
  if (connection) return [{ name: 'connection', descriptor: connection.descriptor }, ...store];
  const triggers = context.graph.neighbours(name, 'TriggeredBy').map((other) => context.machine(other));
  return [...triggers.flatMap((trigger) => trigger.kind.descriptors?.(trigger) ?? []), ...store];
}

export function judgeControl({ unit }: Service, exit: Exit, role: CommandRole, command: ExecCommand): Outcome {
  const outcome = judge(exit, () => subjectOf(role, command), {
    isDaemon: role === 'ExecStart',
    ignoresFailure: command.ignoresFailure,
    alsoSuccess: unit.service.SuccessExitStatus,
  });
  const isUnmet =
    role === 'ExecCondition' && outcome.result === 'exit-code' && exit.kind === 'exited' && exit.code < 255;
  return isUnmet ? { ...outcome, result: 'exec-condition' } : outcome;
}
