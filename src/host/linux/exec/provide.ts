// What a command needs that can take long to get: its user and groups, its folders and its credentials.

import type { Launch } from '../../../engine/host.js';
import { hasCapability, managerUid } from '../../../linux/proc.js';
import { SetUpFailure } from '../../../linux/set-up-failure.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { hasCredentials, provideCredentials } from './credentials.js';
import type { MadeDirectory } from './directories.js';
import { hasDirectories, makeDirectories } from './directories.js';
import type { Identity } from './identity.js';
import { identityOf, MANAGERS_OWN, namesAccounts } from './identity.js';
import { effectiveSettings } from './mounts.js';
import type { Run } from './run.js';

export interface Provided {
  readonly identity: Identity;
  readonly directories: readonly MadeDirectory[];
  readonly credentials?: string;
}

export const NOTHING_PROVIDED: Provided = { identity: MANAGERS_OWN, directories: [] };

export const needsProviding = (exec: ExecSettings): boolean =>
  namesAccounts(exec) || hasDirectories(exec) || hasCredentials(exec);

/** The function that it gives throws what went wrong, so that the caller can turn that into the command's own failure. */
export async function provide(unit: string, { unit: { exec: written } }: Launch, run: Run): Promise<() => Provided> {
  try {
    const exec = effectiveSettings(written);
    const identity = namesAccounts(exec) ? await identityOf(unit, written, run) : MANAGERS_OWN;
    if (identity.uid !== undefined && identity.uid !== managerUid() && !hasCapability('SETUID'))
      throw new SetUpFailure(`cannot become the user ${identity.user?.name} without CAP_SETUID`, EXIT_CODE.USER);
    const directories = await makeDirectories(exec, identity, run);
    const credentials = hasCredentials(exec) ? await provideCredentials(unit, exec, identity, run) : undefined;
    return () => ({ identity, directories, credentials });
  } catch (error) {
    return () => {
      throw error;
    };
  }
}
