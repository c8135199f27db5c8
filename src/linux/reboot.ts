// The calls that end a machine. Anywhere but in its init they throw.
import { BootwaveError } from '../base/errors.js';
import { isMachinesInit } from './machines-init.js';
import { syscall } from './syscall.js';

const [MAGIC, OTHER_MAGIC] = [0xfee1dead, 672274793];
const ORDERS = {
  reboot: 0x01234567,
  halt: 0xcdef0123,
  poweroff: 0x4321fedc,
  kexec: 0x45584543,
  /** Ctrl-Alt-Delete then sends SIGINT to PID 1, where it would reboot at once. */
  'report ctrl-alt-delete': 0,
};

export function orderKernel(order: keyof typeof ORDERS): void {
  if (!isMachinesInit()) throw new BootwaveError(`only a machine's init may ${order}`);
  syscall(`cannot ${order}`, 'reboot', MAGIC, OTHER_MAGIC, ORDERS[order], 0);
}
