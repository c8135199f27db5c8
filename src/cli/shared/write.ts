// Writes to standard output and standard error, and returns only when all is written.
import { writeSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';

/** Writes straight to the descriptor, because setting up process.stdout takes longer than some commands do. */
export function writeAll(fd: 1 | 2, content: string | Buffer): void {
  for (let bytes = typeof content === 'string' ? Buffer.from(content) : content; bytes.length > 0; ) {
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

export const writeLines = (fd: 1 | 2, lines: readonly string[]): void =>
  writeAll(fd, lines.map((line) => `${line}\n`).join(''));
