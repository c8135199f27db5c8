// Moves processes that someone else has started into a unit: as the manager that is asked, and as a user's manager that asks.

import { statSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { BusClient } from '../../dbus/client.js';
import { SYSTEMD } from '../../dbus/types.js';
import { CGROUP_MOUNT, cgroupOfProcess, INIT_SCOPE } from '../../linux/cgroups/files.js';
import { isDown } from '../../plan/job-types.js';
import { MANAGER_PATH } from '../properties/paths.js';
import type { UnitView } from '../properties/view.js';
import { accessDenied, type Call, invalidArguments, standardError } from './method.js';

const SYSTEM_BUS = '/run/dbus/system_bus_socket';
const PATIENCE = 10_000;

const ownerOf = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.uid;

/** Anyone may move their own processes into a cgroup that has been delegated to them. */
export function attachProcesses(
  { target: { manager }, client, isPrivileged }: Call,
  { unit, status }: UnitView,
  subgroup: string,
  given: readonly number[],
): void {
  const cgroup = manager.cgroupOf(unit.name);
  const pids = given.map((pid) => pid || (client.pid ?? 0));
  const isCallers = (path: string): boolean => client.uid !== undefined && ownerOf(path) === client.uid;
  if (!isPrivileged && !(cgroup && [CGROUP_MOUNT + cgroup.path, ...pids.map((pid) => `/proc/${pid}`)].every(isCallers)))
    throw accessDenied();
  if (!/^(\/(?!\.\.?(\/|$))[^/\n]+)*\/?$/.test(subgroup))
    throw invalidArguments(`Control group path is not absolute and normalized: ${subgroup}`);
  if (unit.type !== 'scope' && !('kill' in unit && unit.resources.Delegate))
    throw invalidArguments('Process migration not available on non-delegated units.');
  if (unit.type !== 'scope' && !cgroup)
    throw standardError('NotSupported', 'Without a cgroup, only a scope can take processes in.');
  if (isDown(status.activeState)) throw invalidArguments('Unit is not active, refusing.');
  manager.attach(unit.name, pids, subgroup.replace(/\/$/, ''));
}

/**
 * The kernel lets a user's manager move a process only within its own tree, and a login's processes are outside that. So it asks
 * the system's manager to bring them to its init.scope. Where that fails, the scope says which limits they are not under.
 * Gives undefined where there is nothing to ask.
 */
export function fetchProcesses({ target, service }: Call, pids: readonly number[]): Promise<void> | undefined {
  const root = target.host.cgroupRoot ?? '';
  if (!/\/user@\d+\.service$/.test(root)) return undefined;
  const outside = pids.filter((pid) => !cgroupOfProcess(pid)?.startsWith(`${root}/`));
  const bus = outside.length > 0 && BusClient.connect(SYSTEM_BUS, service.poller, () => {});
  if (!bus) return undefined;
  const timer = setTimeout(() => bus.connection.close(), PATIENCE);
  const method = { interface: `${SYSTEMD}.Manager`, member: 'AttachProcessesToUnit', signature: 'ssau' };
  return bus
    .ask('GetNameOwner', 's', SYSTEMD)
    .then(([owner]) =>
      bus.connection.call({ ...method, destination: String(owner), path: MANAGER_PATH }, ['', INIT_SCOPE, outside]),
    )
    .catch((error) => target.say('warning', `the system's manager has not handed a process over: ${messageOf(error)}`))
    .then(() => {
      clearTimeout(timer);
      bus.connection.close();
    });
}
