// The value that systemd gives for a property where nothing is set.

import { NONE } from '../../base/lists.js';
import { singleType, type Type, type Value } from '../../dbus/types.js';
import { USUAL_COREDUMP_FILTER } from '../../unit/directives/process-values.js';
import type { Declaration } from './catalogue.js';

export const NO_ID = 2 ** 32 - 1;
const NO_LIMIT = Number.POSITIVE_INFINITY;

/** Those that are not zero, false or empty. The first row that matches decides. */
const UNUSUAL: readonly (readonly [RegExp, Value])[] = [
  [/Memory(Min|Low)$/, 0],
  [/(Weight|Shares|Current|Peak|Packets|Operations)$|^(IP|IO)\w+Bytes$|^CPU(Quota|Usage)/, NO_LIMIT],
  [/Memory\w*(High|Max|Available)$|^MemoryLimit$|TasksMax$/, NO_LIMIT],
  [/^(JobRunningTimeout|TimeoutClean|ManagedOOMMemoryPressureDuration)USec$|^RestrictNamespaces$/, NO_LIMIT],
  [/^[UG]ID$/, NO_ID],
  [/ActionExitStatus$|^(LogLevelMax|NUMAPolicy|Priority|IPTOS|IPTTL|Mark|SysVStartPriority)$/, -1],
  [/^TTY(Rows|Columns)$/, 65535],
  [/^(Clean|LiveMount)Result$/, 'success'],
  [/^(DevicePolicy|ManagedOOMSwap|ManagedOOMMemoryPressure)$|MemoryPressureWatch$/, 'auto'],
  [/^ManagedOOMPreference$/, 'none'],
  [/^(PrivateUsersEx|PrivatePIDs)$/, 'no'],
  [/OOMPolicy$/, 'continue'],
  [/^FreezerState$/, 'running'],
  [/^KeyringMode$/, 'inherit'],
  [/^Timestamping$/, 'off'],
  [/^IOSchedulingClass$/, 2],
  [/^IOSchedulingPriority$/, 4],
  [/^CoredumpFilter$/, USUAL_COREDUMP_FILTER],
  [/^TimerSlackNSec$/, 50_000],
  [/^SystemCallErrorNumber$/, 2 ** 31 - 2],
  [/^MemoryZSwapWriteback$|(CPU|Memory|Tasks)Accounting$/, true],
];

function emptyOf({ code, parts }: Type): Value {
  if (code === '(') return parts.map(emptyOf);
  return code === 'a' ? NONE : code === 'b' ? false : code === 's' ? '' : code === 'o' ? '/' : 0;
}

export function unsetValue({ name, signature }: Declaration): Value {
  const empty = emptyOf(singleType(signature));
  return UNUSUAL.find(([pattern, value]) => typeof value === typeof empty && pattern.test(name))?.[1] ?? empty;
}
