// Reads a file through this machine's own decompressor, for the formats that bootwave does not undo itself.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { BootwaveError } from '../../base/errors.js';
import { type Bytes, pipeBytes } from './bytes.js';

/** `use` gets the output of `program -dc`. A failure of the program is reported in place of what it caused in `use`. */
export async function throughProgram<T>(program: string, file: number, use: (bytes: Bytes) => Promise<T>): Promise<T> {
  const [output, input] = openPipe();
  const child = spawn(program, ['-dc'], { stdio: [file, input, 'pipe'] });
  closeSync(input);
  const ended = Promise.all([once(child, 'close'), child.stderr ? text(child.stderr) : '']).then(
    ([[status], complaint]) => (status ? complaint.trim() || `${program} exited with ${status}` : undefined),
    () => `it is compressed with ${program}, and that program is not installed`,
  );
  const [outcome] = await Promise.allSettled([use(pipeBytes(output))]);
  // Where `use` has given up early, this ends the program with SIGPIPE, which is no fault of its own.
  closeSync(output);
  const fault = await ended;
  if (fault) throw new BootwaveError(fault);
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** Node reads the pipes that it makes only through its event loop, and a tar is read without that. Gives both ends. */
function openPipe(): [output: number, input: number] {
  const folder = mkdtempSync(join(tmpdir(), 'bootwave-pipe-'));
  try {
    const path = join(folder, 'pipe');
    execFileSync('mkfifo', [path]);
    // Opening one end blocks until the other is open, so a first reader that does not block holds the place.
    const holder = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const input = openSync(path, 'w');
    const output = openSync(path, 'r');
    closeSync(holder);
    return [output, input];
  } finally {
    rmSync(folder, { recursive: true });
  }
}
