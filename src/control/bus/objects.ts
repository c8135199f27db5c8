// Which object is at which path.

import { BusError } from '../../dbus/types.js';
import { LOG_LEVEL, LOG_TARGET } from '../properties/of-manager.js';
import { escapeLabel, JOBS_PATH, MANAGER_PATH, UNITS_PATH, unescapeLabel } from '../properties/paths.js';
import { type ManagerView, UnitView } from '../properties/view.js';
import { JOB_INTERFACE, jobNumbered } from './jobs.js';
import { MANAGER_INTERFACE, unitWithInvocation } from './manager.js';
import { type BusObject, busObject, type Call, type Interface, properties } from './method.js';
import { interfacesOf, loadUnit } from './units.js';

/** An object that is there only so that a client can walk down the tree. */
export const branch = (children: () => readonly string[]): BusObject => ({
  subject: undefined,
  interfaces: [],
  children,
});

const LOG_CONTROL_PATH = '/org/freedesktop/LogControl1';

/** `systemctl log-level` and `systemd-analyze log-level` read from this. */
const LOG_CONTROL_INTERFACE: Interface<ManagerView> = {
  name: 'org.freedesktop.LogControl1',
  methods: [],
  properties: properties({
    'LogLevel:s': () => LOG_LEVEL,
    'LogTarget:s': () => LOG_TARGET,
    'SyslogIdentifier:s': () => 'systemd',
  }),
};

function below(call: Call, parent: string, label: string): BusObject | undefined {
  if (parent === JOBS_PATH)
    return busObject({ subject: jobNumbered(call, Number(label)), interfaces: [JOB_INTERFACE] });
  if (parent !== UNITS_PATH) return undefined;
  const name = unescapeLabel(label);
  const unit = /^[\da-f]{32}$/.test(name)
    ? unitWithInvocation(call, name)
    : loadUnit(call, name === 'self' ? '' : name);
  return busObject({
    subject: new UnitView(call.target, unit, call.isPrivileged),
    interfaces: interfacesOf(unit.type),
  });
}

export function systemdObjectAt(call: Call, path: string): BusObject | undefined {
  const { target, isPrivileged } = call;
  const { manager } = target;
  if (path === MANAGER_PATH)
    return busObject({
      subject: { target, isPrivileged },
      interfaces: [MANAGER_INTERFACE],
      children: () => ['job', 'unit'],
    });
  if (path === LOG_CONTROL_PATH)
    return busObject({ subject: { target, isPrivileged }, interfaces: [LOG_CONTROL_INTERFACE] });
  if (path === UNITS_PATH) return branch(() => Array.from(manager.graph.units(), ({ name }) => escapeLabel(name)));
  if (path === JOBS_PATH) return branch(() => manager.jobs().map(({ id }) => String(id)));
  const slash = path.lastIndexOf('/');
  try {
    return below(call, path.slice(0, slash), path.slice(slash + 1));
  } catch (error) {
    // The path names no job, or nothing that could be a unit.
    if (error instanceof BusError) return undefined;
    throw error;
  }
}
