// Puts the anchor in this process's place. It then runs the same command again, as its child.

import { isAbsolute } from 'node:path';
import { native } from '../../linux/addon.js';
import { packWords } from '../../linux/child.js';
import { readProc } from '../../linux/proc.js';
import { F_SETFD, SystemError, trySyscall } from '../../linux/syscall.js';
import { isBundle, ownCommand } from '../../load/package.js';

const SIGTERM = 15;

/** The anchor and this very command. It names the program as the user did, so that an upgrade may turn a link to another. */
export function anchoredCommand(): [string, ...string[]] {
  const [, script = '', ...args] = process.argv;
  // Without `--`, Node would take `up --env-file` for its own flag, and no later manager could start once that file had gone.
  const end = args.some((word) => word.startsWith('--env-file')) ? ['--'] : [];
  const own =
    isBundle() || !isAbsolute(script) ? ownCommand() : [process.execPath, ...process.execArgv, ...end, script];
  return [native().anchorPath, ...own, ...args];
}

/** Returns only by throwing. */
export function becomeAnchor(): never {
  const command = anchoredCommand();
  // Node has marked every descriptor to be closed, but an argument such as `--token-file <(…)` names one.
  const named = command.flatMap((word) => /\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(word)?.[1] ?? []);
  for (const fd of [0, 1, 2, ...named]) trySyscall('fcntl', Number(fd), F_SETFD, 0);
  // Signals wait from here on, until the anchor takes them.
  trySyscall('rt_sigprocmask', 0, new Int32Array([-1, -1]), 0, 8);
  if (hasMissedSigterm()) trySyscall('tkill', process.pid, SIGTERM);
  const result = native().addon.execute(packWords(command));
  trySyscall('rt_sigprocmask', 2, new Int32Array(2), 0, 8);
  throw new SystemError(-result, `cannot run ${command[0]}`);
}

/**
 * Node's own handler gives SIGTERM its usual effect back and raises it again, and for PID 1 that effect is none. So a handler
 * that is gone shows that the signal has come.
 */
function hasMissedSigterm(): boolean {
  const caught = process.pid === 1 ? /^SigCgt:\s*\w*(\w{4})$/m.exec(readProc('/proc/self/status'))?.[1] : undefined;
  return caught !== undefined && (Number.parseInt(caught, 16) & (1 << (SIGTERM - 1))) === 0;
}
