import type { Launch } from '../../engine/host.js';
import { mountPointOf, serviceTypeOf, swapPathOf } from '../../unit/unit.js';
import type { SimulatedHost } from './host.js';
import type { Conduct, SimulatedProcess } from './processes.js';

export interface Start {
  readonly duration: number;
  readonly fails: boolean;
}

/** Each command does what its unit's type expects of it. All of a start's time falls on its first ExecStart=. */
export function wellBehaved(
  launch: Launch,
  host: SimulatedHost,
  { duration, fails }: Start = { duration: 0, fails: false },
): Conduct {
  const { unit, role, command } = launch;
  const isStart =
    role === 'ExecMount' || (unit.type === 'service' && command === unit.service.ExecStart[0] && role === 'ExecStart');
  if (isStart && fails) return { delay: duration, run: (process) => process.exit(1) };
  return { delay: isStart ? duration : 0, run: (process) => act(launch, host, process) };
}

function act({ unit, role }: Launch, { files, bus, hardware }: SimulatedHost, process: SimulatedProcess): void {
  if (unit.type === 'mount') files.mounts[role === 'ExecMount' ? 'add' : 'delete'](mountPointOf(unit));
  if (unit.type === 'swap') hardware?.swaps[role === 'ExecActivate' ? 'add' : 'delete'](swapPathOf(unit));
  if (unit.type !== 'service' || role !== 'ExecStart') {
    process.exit(0);
    return;
  }
  const type = serviceTypeOf(unit);
  const { PIDFile, BusName = '' } = unit.service;
  const daemon = type === 'forking' ? process.fork() : undefined;
  if (daemon && PIDFile) files.write(PIDFile, String(daemon.pid));
  if (type === 'notify' || type === 'notify-reload') process.notify('READY=1');
  if (type === 'dbus') bus.setOwned(BusName, true);
  if (type === 'forking' || type === 'oneshot') process.exit(0);
  else if (Number.isFinite(unit.service.WatchdogSec)) process.notify('WATCHDOG_USEC=0');
}
