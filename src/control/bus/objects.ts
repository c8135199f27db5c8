// Which object is at which path.

import { isTemplate, isUnitName } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import { LOG_LEVEL, LOG_TARGET } from '../properties/of-manager.js';
import { escapeLabel, JOBS_PATH, MANAGER_PATH, UNITS_PATH, unescapeLabel } from '../properties/paths.js';
import { type ManagerView, UnitView } from '../properties/view.js';
import { JOB_INTERFACE } from './jobs.js';
import { MANAGER_INTERFACE, unitWithInvocation } from './manager.js';
import { type BusObject, busObject, type Call, type Interface, invalidArguments, properties } from './method.js';
import { callersUnit, interfacesOf } from './units.js';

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

function jobAt({ target, isPrivileged }: Call, label: string): BusObject | undefined {
  const job = target.manager.jobs().find(({ id }) => String(id) === label);
  return job && busObject({ subject: { target, isPrivileged, job }, interfaces: [JOB_INTERFACE] });
}

function unitNamed(call: Call, name: string): Unit | undefined {
  if (name === 'self') return callersUnit(call);
  if (/^[\da-f]{32}$/.test(name)) return unitWithInvocation(call, name);
  if (isUnitName(name) && !isTemplate(name)) return call.target.manager.unit(name);
  throw invalidArguments(`Unit name ${name} is neither a valid invocation ID nor unit name.`);
}

function unitAt(call: Call, label: string): BusObject | undefined {
  const unit = unitNamed(call, unescapeLabel(label));
  return (
    unit &&
    busObject({ subject: new UnitView(call.target, unit, call.isPrivileged), interfaces: interfacesOf(unit.type) })
  );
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
  if (path.startsWith(`${JOBS_PATH}/`)) return jobAt(call, path.slice(JOBS_PATH.length + 1));
  return path.startsWith(`${UNITS_PATH}/`) ? unitAt(call, path.slice(UNITS_PATH.length + 1)) : undefined;
}
