import { BootwaveError, messageOf } from '../../../base/errors.js';
import { expandGlob } from '../../../base/expand-glob.js';
import { isGlob } from '../../../base/glob.js';
import type { Launch } from '../../../engine/host.js';
import { readSafely } from '../../../linux/safe-files.js';
import { thisSystem } from '../../../load/disk.js';
import type { OptionalPath } from '../../../unit/directives/values.js';
import { parseEnvironmentFile } from '../../../unit/environment-file.js';
import type { VersionRules } from '../../../unit/version-rules.js';
import type { Account, Run } from './run.js';

/** Later sources win: the manager's, `provided`, PassEnvironment=, Environment=, then the files. */
export function environmentOf(
  launch: Launch,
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
  for (const entry of exec.UnsetEnvironment) {
    const [name = ''] = entry.split('=', 1);
    if (entry === name || entry === `${name}=${environment.get(name)}`) environment.delete(name);
  }
  return environment;
}

/** Read afresh for each command, as an earlier one may have written it. */
function readVariables({ path: pattern, optional }: OptionalPath, run: Run, rules: VersionRules): [string, string][] {
  try {
    const paths = isGlob(pattern) ? expandGlob(thisSystem(), pattern) : [pattern];
    if (paths.length === 0 && !optional) throw new BootwaveError(`EnvironmentFile=${pattern} matches no file`);
    return paths.flatMap((path) => {
      const content = readSafely(path);
      if (!content && !optional) throw new BootwaveError(`EnvironmentFile=${path} does not exist`);
      const { variables, diagnostics } = parseEnvironmentFile(content?.toString() ?? '', path, rules);
      for (const { severity, line, message } of diagnostics) {
        if (severity === 'error') throw new BootwaveError(`${path}:${line}: ${message}`);
        run.warn(`${path}:${line}: ${message}`);
      }
      return [...variables];
    });
  } catch (error) {
    if (!optional) throw error;
    run.warn(`${messageOf(error)}; the file is passed over`);
    return [];
  }
}
