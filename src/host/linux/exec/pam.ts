// bootwave opens no PAM session. But a command does not start where PAM is sure to have refused it.

import { SetUpFailure } from '../../../linux/set-up-failure.js';
import { thisSystem } from '../../../load/disk.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { splitLines } from '../../../unit/text.js';
import type { ExecutingUnit } from '../../../unit/unit.js';
import { splitOnSpace } from '../../../unit/words.js';
import type { Identity } from './identity.js';

const FOLDERS = ['/etc/pam.d', '/usr/lib/pam.d', '/usr/etc/pam.d'];

export function checkPamService({ exec: { PAMName }, rules }: ExecutingUnit, { user }: Identity): void {
  if (PAMName === undefined || (!user && !rules.pamNeedsNoUser)) return;
  // PAM gives a service that has no rules those of `other`.
  const lines = rulesOf(PAMName.toLowerCase()) ?? rulesOf('other');
  if (!lines) throw new SetUpFailure(`PAM has no service ${PAMName}; add /etc/pam.d/${PAMName}`, EXIT_CODE.PAM);
  if (deniesAll(lines, 'account') || deniesAll(lines, 'session'))
    throw new SetUpFailure(`PAM's rules for the service ${PAMName} deny every user`, EXIT_CODE.PAM);
}

const wordsIn = (path: string): string[][] | undefined => {
  const text = thisSystem().stat(path)?.kind === 'file' ? thisSystem().read(path) : undefined;
  return text === undefined ? text : splitLines(text).map((line) => splitOnSpace(line.replace(/#.*/, '')));
};

/** Undefined for a service that PAM does not know. It reads /etc/pam.conf only where it has none of the folders. */
function rulesOf(service: string): string[][] | undefined {
  if (FOLDERS.some((folder) => thisSystem().stat(folder)))
    return FOLDERS.map((folder) => wordsIn(`${folder}/${service}`)).find(Boolean);
  const lines = wordsIn('/etc/pam.conf')?.filter(([name]) => name?.toLowerCase() === service) ?? [];
  return lines.length > 0 ? lines.map((words) => words.slice(1)) : undefined;
}

/** Only where the denial comes first, since an earlier rule could jump over it. */
function deniesAll(lines: readonly (readonly string[])[], type: string): boolean {
  const [, control = '', module = ''] =
    lines.find(([first, , name]) => first === '@include' || (first === type && name !== 'pam_warn.so')) ?? [];
  return /^requi(red|site)$/.test(control) && module.endsWith('pam_deny.so');
}
