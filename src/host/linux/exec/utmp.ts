import { native } from '../../../linux/addon.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import type { Run } from './run.js';

const [INIT_PROCESS, LOGIN_PROCESS, USER_PROCESS] = [5, 6, 7];

/** Records a process in utmp and wtmp as far as UtmpMode= says, and its end when the unit stops. */
export function recordLogin(
  { UtmpIdentifier, UtmpMode, TTYPath }: ExecSettings,
  user: string,
  pid: number,
  run: Run,
): void {
  const id = UtmpIdentifier?.slice(-4) ?? '';
  const line = TTYPath?.replace(/^\/dev\//, '') ?? '';
  const write = (type: number, name = ''): boolean => native().addon.writeUtmp(type, pid, id, line, name);
  if (!write(INIT_PROCESS)) {
    run.reportUnapplied(['UtmpIdentifier'], 'the utmp file is missing or cannot be written');
    return;
  }
  if (UtmpMode !== 'init') write(LOGIN_PROCESS, 'LOGIN');
  if (UtmpMode === 'user') write(USER_PROCESS, user);
  run.state.logins = [...(run.state.logins ?? []), { pid, id, line }];
}
