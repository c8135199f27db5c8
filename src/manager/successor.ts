// Finds out whether the bootwave that is installed now can take over from the running one.

import { BootwaveError, causeOf } from '../base/errors.js';
import type { Anchor } from '../linux/anchor.js';
import { ANCHOR_VERSION, SUCCESSOR_VARIABLE } from '../linux/anchor.js';
import { RECORDS_VERSION } from '../linux/lasting/lasting.js';
import { readProc } from '../linux/proc.js';
import { runProgram } from '../setup/run-program.js';

const CHECK_PATIENCE = 30_000;

/**
 * Runs the anchor's command as it is on the disk now, up to where it would begin to manage. So that has read the flags and the
 * settings, and has compared the versions. Gives the command of the anchor that goes with it.
 */
export async function findSuccessor(anchor: Anchor): Promise<[string, ...string[]]> {
  const [program = '', ...args] = readProc(`/proc/${anchor.pid}/cmdline`).split('\0').slice(1, -1);
  const env = { ...process.env, [SUCCESSOR_VARIABLE]: `${ANCHOR_VERSION} ${RECORDS_VERSION}` };
  try {
    const { code, output } = await runProgram(program, args, {
      env,
      timeout: CHECK_PATIENCE,
      capture: 'stderr',
      cwd: '.',
    });
    const path = /^anchor (\/.*)$/m.exec(output)?.[1];
    if (code === 0 && path) return [path, program, ...args];
    throw new BootwaveError(output.trim().replace(/^error: /, '') || `it exited with code ${code}`);
  } catch (error) {
    throw new BootwaveError(`the running manager stays, as a new one could not take over: ${causeOf(error)}`);
  }
}
