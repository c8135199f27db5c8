// What ends a system. Anywhere but on a machine, the manager then shuts the units down and exits with one of these codes.
import type { UnitSettings } from '../unit/directives/unit.js';
import type { ShutdownReason } from './types.js';

/** What systemd-nspawn gives for a container that asked to be rebooted. */
export const REBOOT_EXIT_CODE = 133;

const FINAL_TARGETS = new Map([
  ['shutdown.target', 0],
  ['poweroff.target', 0],
  ['halt.target', 0],
  ['exit.target', 0],
  ['reboot.target', REBOOT_EXIT_CODE],
  ['kexec.target', REBOOT_EXIT_CODE],
  ['soft-reboot.target', REBOOT_EXIT_CODE],
]);

export function shutdownFor(target: string): ShutdownReason | undefined {
  const exitCode = FINAL_TARGETS.get(target);
  return exitCode === undefined ? undefined : { cause: target, exitCode, target };
}

/** A machine has no caller to exit to, and starts over only by a whole reboot. */
export function machineTargetFor({ target, exitCode }: ShutdownReason): string {
  if (target === 'halt.target' || target === 'kexec.target') return target;
  return (target ? target.endsWith('reboot.target') : exitCode === REBOOT_EXIT_CODE)
    ? 'reboot.target'
    : 'poweroff.target';
}

export type ActionKey = 'FailureAction' | 'SuccessAction' | 'StartLimitAction' | 'JobTimeoutAction';

/** @param mainCode The exit code of the unit's main process, where it had one. */
export function shutdownByAction(
  unit: string,
  settings: UnitSettings,
  key: ActionKey,
  mainCode: number | undefined,
): ShutdownReason | undefined {
  const action = settings[key];
  if (action === 'none') return undefined;
  const usual = key === 'SuccessAction' ? 0 : 1;
  const chosen = key === 'SuccessAction' || key === 'FailureAction' ? settings[`${key}ExitStatus`] : undefined;
  const byAction = /reboot|kexec/.test(action)
    ? REBOOT_EXIT_CODE
    : action.startsWith('exit')
      ? mainCode || usual
      : usual;
  const haste = /-(force|immediate)$/.exec(action)?.[1] as ShutdownReason['haste'];
  const target = `${haste ? action.slice(0, -haste.length - 1) : action}.target`;
  return { cause: `${key}=${action} of ${unit}`, exitCode: chosen ?? byAction, target, haste };
}
