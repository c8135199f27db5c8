// systemd's own settings: system.conf or user.conf, and their drop-ins.

import { causeOf, messageOf } from '../../base/errors.js';
import { LAYERS, type Root, withDropIns } from '../../base/root.js';
import { withPlace } from '../../unit/diagnostic.js';
import { EXEC } from '../../unit/directives/exec.js';
import { ALL_CAPABILITIES } from '../../unit/directives/exec-values.js';
import { optional, type ParseContext, type Setting, type Table } from '../../unit/directives/row.js';
import { defaultsOf, GROUPS, type Group } from '../../unit/directives/table.js';
import { absolutePath, timeout, timeSpan } from '../../unit/directives/values.js';
import { expandSpecifiers, type SystemSpecifiers } from '../../unit/specifiers.js';
import { streamsOf } from '../../unit/streams.js';
import { type Assignment, parseUnitFile } from '../../unit/syntax.js';
import type { Unit } from '../../unit/unit.js';

/** systemd's DefaultTasksMax=. */
export const USUAL_TASKS_MAX = '15%';

/** The keys that give a unit's setting its default, or hold for every unit, with that setting. */
const FOR_UNITS: Readonly<Record<string, readonly [group: Group, key: string]>> = {
  ...Object.fromEntries(
    Object.keys(EXEC).flatMap((key) => (key.startsWith('Limit') ? [[`Default${key}`, ['exec', key]]] : [])),
  ),
  DefaultStandardOutput: ['exec', 'StandardOutput'],
  DefaultStandardError: ['exec', 'StandardError'],
  DefaultOOMScoreAdjust: ['exec', 'OOMScoreAdjust'],
  DefaultRestrictSUIDSGID: ['exec', 'RestrictSUIDSGID'],
  DefaultStartLimitIntervalSec: ['unit', 'StartLimitIntervalSec'],
  DefaultStartLimitBurst: ['unit', 'StartLimitBurst'],
  DefaultTimeoutAbortSec: ['service', 'TimeoutAbortSec'],
  DefaultTimerAccuracySec: ['timer', 'AccuracySec'],
  DefaultTasksMax: ['resources', 'TasksMax'],
  ...Object.fromEntries(
    ['CPU', 'Memory', 'Tasks', 'IO', 'IP'].map((what) => [
      `Default${what}Accounting`,
      ['resources', `${what}Accounting`],
    ]),
  ),
  DefaultOOMPolicy: ['service', 'OOMPolicy'],
  CPUAffinity: ['exec', 'CPUAffinity'],
  TimerSlackNSec: ['exec', 'TimerSlackNSec'],
  SystemCallArchitectures: ['exec', 'SystemCallArchitectures'],
  CapabilityBoundingSet: ['exec', 'CapabilityBoundingSet'],
  NoNewPrivileges: ['exec', 'NoNewPrivileges'],
};

/** With `default`, the device keeps the time that it has. */
const watchdogTime = (text: string): number | 'default' =>
  text === 'default' ? text : text === 'off' ? 0 : timeSpan(text);

/** The keys that the manager reads itself. It passes over all others. */
const FOR_MANAGER = {
  DefaultTimeoutStartSec: optional(timeout),
  DefaultTimeoutStopSec: optional(timeout),
  DefaultRestartSec: optional(timeSpan),
  DefaultDeviceTimeoutSec: optional(timeout),
  RuntimeWatchdogSec: optional(watchdogTime),
  RebootWatchdogSec: optional(watchdogTime),
  WatchdogDevice: optional(absolutePath),
  DefaultEnvironment: EXEC.Environment,
  ManagerEnvironment: EXEC.Environment,
};

export type SystemConf = { readonly [Key in keyof typeof FOR_MANAGER]?: (typeof FOR_MANAGER)[Key]['fallback'] } & {
  readonly [key: string]: unknown;
};

function rowOf(key: string): Setting<unknown> | undefined {
  if (Object.hasOwn(FOR_MANAGER, key)) return FOR_MANAGER[key as keyof typeof FOR_MANAGER];
  if (!Object.hasOwn(FOR_UNITS, key)) return undefined;
  const [group, name] = FOR_UNITS[key] as [Group, string];
  const row = (GROUPS[group] as Table)[name];
  return row?.kind === 'setting' ? row : undefined;
}

/**
 * As in systemd, a line that cannot be read costs a warning and nothing else.
 * @param userFolder The ~/.config of a user's manager, which reads user.conf in place of system.conf.
 * @param lines Gets the line that counts for each key.
 */
export function readSystemConf(
  root: Root,
  system: SystemSpecifiers,
  warn: (message: string) => void,
  userFolder?: string,
  lines?: Map<string, Assignment>,
): SystemConf {
  const name = `systemd/${userFolder ? 'user' : 'system'}.conf`;
  const bases = [...(userFolder ? [userFolder] : []), ...LAYERS];
  const values: Record<string, unknown> = {};
  for (const path of withDropIns(root, name, bases)) {
    let content = '';
    try {
      content = root.read(path) ?? '';
    } catch (error) {
      warn(`${path} cannot be read: ${causeOf(error)}`);
    }
    const { sections, diagnostics } = parseUnitFile(content, path);
    for (const diagnostic of diagnostics) warn(withPlace(diagnostic));
    for (const at of sections.flatMap(({ name, assignments }) => (name === 'Manager' ? assignments : []))) {
      const key = at.key === 'DefaultStartLimitInterval' ? 'DefaultStartLimitIntervalSec' : at.key;
      const context: ParseContext = {
        at,
        expand: (text) => expandSpecifiers(text, { name: 'init.scope', fragmentPath: undefined, system }),
        warn: (_code, message) => warn(`${path}:${at.line}: ${at.key}=: ${message}`),
      };
      const row = rowOf(key);
      try {
        if (row) values[key] = row.parse(at.value, context, values[key] ?? row.fallback);
        lines?.set(key, at);
      } catch (error) {
        warn(`${path}:${at.line}: ${at.key}= is ignored: ${messageOf(error)}`);
      }
    }
  }
  return values;
}

/** The unit with the defaults of system.conf for what it does not set itself. */
export function withSystemConf(unit: Unit, conf: SystemConf): Unit {
  const changed: Record<string, object> = {};
  for (const [name, value] of Object.entries(conf)) {
    const [group, key] = FOR_UNITS[name] ?? [];
    if (!group || !key || !(group in unit) || value === undefined) continue;
    const settings = (unit as unknown as Record<Group, Record<string, unknown>>)[group];
    const own = settings !== defaultsOf(group) && Object.hasOwn(settings, key) ? settings[key] : undefined;
    changed[group] ??= Object.assign(Object.create(defaultsOf(group)), settings === defaultsOf(group) ? {} : settings);
    Object.assign(changed[group] as object, { [key]: combine(unit, key, own, value) });
  }
  return Object.keys(changed).length === 0 ? unit : { ...unit, ...changed };
}

function combine(unit: Unit, key: string, own: unknown, systemWide: unknown): unknown {
  switch (key) {
    // These two are limits, which no unit can lift.
    case 'CapabilityBoundingSet':
      return ((own ?? ALL_CAPABILITIES) as bigint) & (systemWide as bigint);
    case 'NoNewPrivileges':
      return systemWide || Boolean(own);
    case 'TasksMax':
      return own ?? (unit.type === 'slice' || unit.name === 'init.scope' ? undefined : systemWide);
    case 'OOMPolicy':
      return own ?? ('resources' in unit && unit.resources.Delegate ? undefined : systemWide);
    case 'StandardOutput':
    case 'StandardError':
      // A service that reads a socket or a terminal answers there, whatever the default is.
      return (
        own ?? (unit.type === 'service' && /^(socket|fd|tty)/.test(streamsOf(unit).input.kind) ? undefined : systemWide)
      );
    default:
      return own ?? systemWide;
  }
}
