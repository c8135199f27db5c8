// bootwave as PID 1 of a throw-away container, through the conformance harness.
import { onTestFailed } from 'vitest';
import { runLive } from '../conformance/harness/live.mjs';
import { managers } from '../conformance/harness/managers.mjs';

/** Boots the files, runs the script inside, and gives what the script and the units noted, with the manager's log. */
export function inContainer(files, script, { before = [], flags = [], stopSignal = 'SIGTERM', ...options } = {}) {
  const launch = (settings) => {
    const args = managers.bootwave.launch(settings);
    args.splice(args.indexOf('--') + 1, 0, ...before);
    return [...args, ...flags];
  };
  return runLive({ options, files, script }, { stopSignal, launch });
}

/** The lines of the trace. The log is printed if the test fails. */
export async function traceOf(...args) {
  const { trace, log } = await inContainer(...args);
  onTestFailed(() => void process.stderr.write(log.slice(-3000)));
  return trace.trimEnd().split('\n');
}
