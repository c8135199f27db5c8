// Changes the variables that services get, as `systemctl set-environment` and `unset-environment` do.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Manager } from '../engine/manager.js';
import { isVariableName } from '../unit/environment-file.js';

const nameOf = (entry: string): string => entry.split('=', 1)[0] ?? '';

/** Nothing changes unless every entry is right. An entry of `unset` that has a value removes only that value. */
export function changeEnvironment(manager: Manager, set: readonly string[], unset: readonly string[]): void {
  const bad = set.find((entry) => !entry.includes('=') || entry.includes('\0') || !isVariableName(nameOf(entry)));
  if (bad !== undefined) throw new BootwaveError(`${quote(bad)} is not NAME=value`, 2);
  const nameless = unset.find((entry) => !isVariableName(nameOf(entry)));
  if (nameless !== undefined) throw new BootwaveError(`${quote(nameless)} is not a variable's name`, 2);
  const environment = new Map(manager.environment);
  for (const entry of unset) {
    const name = nameOf(entry);
    if (entry === name || entry === `${name}=${environment.get(name)}`) environment.delete(name);
  }
  for (const entry of set) environment.set(nameOf(entry), entry.slice(entry.indexOf('=') + 1));
  manager.environment = environment;
}
