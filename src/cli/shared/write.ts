import { writeSync } from 'node:fs';
import { BootwaveError } from '../../unit/diagnostic.js';

/** Straight to the descriptor: setting up process.stdout takes longer than some commands do. */
export function writeAll(fd: 1 | 2, text: string): void {
  for (let bytes = Buffer.from(text); bytes.length > 0; ) {
    try {
      bytes = bytes.subarray(writeSync(fd, bytes));
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      // A reader that has gone, as `head` does, is no fault.
      if (code === 'EPIPE' && fd === 1) process.exit();
      if (code === 'EAGAIN') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      else if (fd === 1) throw new BootwaveError(`cannot write the output: ${message}`);
      else return;
    }
  }
}
