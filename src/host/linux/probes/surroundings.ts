// The variables and the folder that a unit's command would have, which its probes are read against.
import type { Launch } from '../../../engine/host.js';
import { directoryVariables } from '../exec/directories.js';
import { environmentOf } from '../exec/environment.js';
import { knownAccount } from '../exec/identity.js';
import type { Run } from '../exec/run.js';
import type { ProbeSubject } from './subject.js';

export function surroundingsOf(launch: Launch, run: Run): Pick<ProbeSubject, 'environment' | 'folder'> {
  const { exec } = launch.unit;
  const { isSystem, workingFolder, home } = run.setting;
  const identity = knownAccount(exec, run);
  const folder = exec.WorkingDirectory?.path ?? (isSystem ? '/' : (workingFolder ?? '~'));
  return {
    environment: environmentOf(launch, identity, run, directoryVariables(exec, run)),
    folder: folder === '~' ? (identity.user?.home ?? home()) : folder,
  };
}
