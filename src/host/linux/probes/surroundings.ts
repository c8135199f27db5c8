// The variables and the folder that a unit's command would have, for its probes and for `bootwave exec`.

import { BootwaveError } from '../../../base/errors.js';
import type { Launch } from '../../../engine/host.js';
import type { ServiceUnit } from '../../../unit/unit.js';
import { directoryVariables } from '../exec/directories.js';
import { environmentOf } from '../exec/environment.js';
import { identityOf, knownAccount, MANAGERS_OWN, namesAccounts } from '../exec/identity.js';
import { Run, type RunState, type Setting } from '../exec/run.js';
import type { ProbeSubject } from './subject.js';

export function surroundingsOf(
  launch: Pick<Launch, 'unit' | 'managerEnvironment' | 'variables'>,
  run: Run,
  identity = knownAccount(launch.unit.exec, run),
): Pick<ProbeSubject, 'environment' | 'folder'> {
  const { exec } = launch.unit;
  const { isSystem, workingFolder, home } = run.setting;
  const folder = exec.WorkingDirectory?.path ?? (isSystem ? '/' : (workingFolder ?? '~'));
  return {
    environment: environmentOf(launch, identity, run, directoryVariables(exec, run)),
    folder: folder === '~' ? (identity.user?.home ?? home()) : folder,
  };
}

/** @param state That of the service's present run. It is only read. */
export async function surroundingsForGuest(
  unit: ServiceUnit,
  managerEnvironment: ReadonlyMap<string, string>,
  setting: Setting,
  state: RunState = {},
) {
  const { name, exec } = unit;
  if (exec.RootDirectory ?? exec.RootImage)
    throw new BootwaveError(`${name} has a root of its own, and its folder and variables mean nothing outside that`);
  if (exec.DynamicUser && !state.account) throw new BootwaveError(`${name} has DynamicUser=, so start it first`);
  const ignore = (): void => {};
  const run = new Run({ ...setting, dynamicUsers: new Map() }, { run: { ...state } }, ignore, ignore, ignore);
  const identity = namesAccounts(exec) ? await identityOf(name, exec, run) : MANAGERS_OWN;
  const credentials = state.folders?.credentials;
  const variables: Record<string, string> = credentials ? { CREDENTIALS_DIRECTORY: credentials } : {};
  const { environment, folder } = surroundingsOf({ unit, managerEnvironment, variables }, run, identity);
  const { uid, gid, groups = [] } = identity;
  const user = uid === undefined || gid === undefined ? undefined : { uid, gid, groups };
  return { environment: Object.fromEntries(environment), folder, user };
}
