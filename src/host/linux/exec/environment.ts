import { BootwaveError } from '../../../base/errors.js';
import { isGlob } from '../../../base/glob.js';
import type { Launch } from '../../../engine/host.js';
import { readSafely } from '../../../linux/safe-files.js';
import { readEnvironmentFiles } from '../../../load/config/environment-files.js';
import { thisSystem } from '../../../load/disk.js';
import { withPlace } from '../../../unit/diagnostic.js';
import type { OptionalPath } from '../../../unit/directives/values.js';
import type { VersionRules } from '../../../unit/version-rules.js';
import type { Account, Run } from './run.js';

/** Later sources win: the manager's, `provided`, PassEnvironment=, Environment=, the files, then FreePort=. */
export function environmentOf(
  launch: Pick<Launch, 'unit' | 'managerEnvironment' | 'variables'>,
  { user, login }: Account,
  run: Run,
  provided: Iterable<readonly [string, string]>,
): Map<string, string> {
  const { exec } = launch.unit;
  const environment = new Map<string, string>();
  run.setting.environment.forEach((value, name) => void environment.set(name, value));
  const add = (variables: Iterable<readonly [string, string | undefined]>): void => {
    for (const [name, value] of variables) if (value !== undefined) environment.set(name, value);
  };
  add(launch.managerEnvironment);
  if (exec.ExecSearchPath.length > 0) environment.set('PATH', exec.ExecSearchPath.join(':'));
  if (user) environment.set('USER', user.name);
  if (login)
    add([
      ['HOME', login.home],
      ['LOGNAME', login.name],
      ['SHELL', login.shell],
    ]);
  // No PAM session is opened. This much of one is what `systemctl --user --machine=USER@` needs in order to find the user's bus.
  const runtime =
    user && launch.unit.unenforced.some(({ setting }) => setting === 'PAMName') && `/run/user/${user.uid}`;
  if (runtime && thisSystem().stat(runtime)) environment.set('XDG_RUNTIME_DIR', runtime);
  for (const name in launch.variables) environment.set(name, launch.variables[name] as string);
  add(provided);
  add(exec.PassEnvironment.map((name) => [name, process.env[name]]));
  add(exec.Environment);
  for (const file of exec.EnvironmentFile) add(readVariables(file, run, launch.unit.rules));
  add(run.setting.portsOf?.(launch.unit) ?? []);
  for (const entry of exec.UnsetEnvironment) {
    const [name = ''] = entry.split('=', 1);
    if (entry === name || entry === `${name}=${environment.get(name)}`) environment.delete(name);
  }
  return environment;
}

/** Read afresh for each command, as an earlier one may have written it. */
function readVariables(file: OptionalPath, run: Run, rules: VersionRules): [string, string][] {
  const read = (path: string): string | undefined => readSafely(path)?.toString();
  const { assignments, diagnostics, isMissing } = readEnvironmentFiles(thisSystem(), file, rules, read);
  if (isMissing)
    throw new BootwaveError(`EnvironmentFile=${file.path} ${isGlob(file.path) ? 'matches no file' : 'does not exist'}`);
  for (const diagnostic of diagnostics) {
    if (diagnostic.severity === 'error') throw new BootwaveError(withPlace(diagnostic));
    run.warn(withPlace(diagnostic));
  }
  return assignments.map(({ name, value }) => [name, value]);
}
