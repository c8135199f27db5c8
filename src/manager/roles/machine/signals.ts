// What the signals mean to a machine's init, where that is not what they mean to a container's.

import { messageOf } from '../../../base/errors.js';
import type { Manager } from '../../../engine/manager.js';
import type { Stage } from '../role.js';

/** Someone who presses Ctrl-Alt-Delete more often than this, within that many milliseconds, will not wait for the units. */
const [BURST, BURST_WINDOW] = [7, 2000];

const BY_FORCE: Readonly<Record<string, string>> = {
  'SIGRTMIN+13': 'halt.target',
  'SIGRTMIN+14': 'poweroff.target',
  'SIGRTMIN+15': 'reboot.target',
  'SIGRTMIN+16': 'kexec.target',
  'SIGRTMIN+17': 'reboot.target',
};

/** The function says whether it has seen to the signal. Until there is an engine, none can be acted on. */
export function signalTaker(
  stage: Pick<Stage, 'say' | 'reexecute'> & { readonly host: Pick<Stage['host'], 'clock'> },
  engine: () => Manager | undefined,
): (name: string) => boolean {
  let presses: number[] = [];
  return (name) => {
    const manager = engine();
    if (!manager) return true;
    const start = (unit: string, mode: 'replace' | 'replace-irreversibly'): void => {
      const { failure } = manager.submit({ unit, type: 'start', mode }).plan;
      if (failure && manager.state !== 'stopping') stage.say('warning', `cannot start ${unit}: ${failure.message}`);
    };
    if (name === 'SIGINT') {
      const now = stage.host.clock.now();
      presses = [...presses.filter((time) => now - time < BURST_WINDOW), now];
      if (presses.length > BURST)
        manager.shutdown({ cause: 'Ctrl-Alt-Delete, again and again', target: 'reboot.target', haste: 'force' });
      else {
        const isKnown = manager.unit('ctrl-alt-del.target').loadState !== 'not-found';
        start(isKnown ? 'ctrl-alt-del.target' : 'reboot.target', 'replace-irreversibly');
      }
    } else if (name === 'SIGTERM') stage.reexecute().catch((error) => stage.say('error', messageOf(error)));
    else if (name === 'SIGPWR') start('sigpwr.target', 'replace');
    else if (BY_FORCE[name]) manager.shutdown({ cause: name, target: BY_FORCE[name], haste: 'force' });
    else return false;
    return true;
  };
}
