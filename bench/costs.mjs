// What the manager itself spends on a boot and a stop. A busy machine moves these counts far less than it moves a time.
import { runLive } from '../test/conformance/harness/live.mjs';
import { managers } from '../test/conformance/harness/managers.mjs';
import { DAEMON, layeredCase } from './booting.mjs';
import { figure, median } from './measure.mjs';

const DAEMONS = 300;

/** Notes the manager's CPU time in nanoseconds, its wake-ups, its system calls, and PID 1's CPU time. */
const COUNT = `#!/bin/bash
read -r manager _ </proc/1/task/1/children
if [ "$1" = attach ]; then
  strace -q -o /run/calls -p $manager &
  eventually "grep -q '^TracerPid:.[1-9]' /proc/$manager/status"
fi
note $(cat /proc/$manager/task/*/schedstat | awk '{ sum += $1 } END { printf "%.0f", sum }') \\
  $(awk '/^voluntary/ { sum += $2 } END { print sum }' /proc/$manager/task/*/status) \\
  $(cat /run/calls 2>/dev/null | wc -l) $(cut -d ' ' -f 1 /proc/1/schedstat)
`;

/** The pauses let the manager write its journal, which is part of the cost. */
const SCRIPT = 'sleep 1; count; systemctl isolate basic.target && sleep 1 && count; pgrep -cx sleep';

/** Gives the counts at the first service, after the boot and after the stop. */
async function countsOf(isTraced) {
  const testCase = { ...layeredCase(DAEMONS, DAEMON), script: SCRIPT };
  testCase.files['/usr/local/bin/count'] = COUNT;
  testCase.files['first.service.d/count.conf'] =
    `[Unit]\nIgnoreOnIsolate=yes\n[Service]\nRemainAfterExit=yes\nExecStart=count ${isTraced ? 'attach' : ''}\n`;
  testCase.files['basic.target.d/isolate.conf'] = '[Unit]\nAllowIsolate=yes\n';
  const { trace, log } = await runLive(testCase, managers.bootwave);
  if (!/^(\d+( \d+){3}\n){3}0\n$/.test(trace))
    throw new Error(`the counts were not taken:\n${trace}${log.slice(-500)}`);
  return trace.split('\n', 3).map((line) => {
    const [cpu, wakeUps, calls, launcher] = line.split(' ').map(Number);
    return { cpu: cpu / 1e6, wakeUps, calls, launcher: launcher / 1e6 };
  });
}

export async function costs() {
  const runs = [];
  for (let round = 0; round < 5; round++) runs.push(await countsOf(false));
  const traced = [await countsOf(true)];
  const first = (key) => median(runs.map(([counts]) => counts[key]));
  figure('CPU time of the Node that becomes the anchor', first('launcher'), 'ms');
  figure('CPU time of the manager until the first service', first('cpu'), 'ms');
  for (const [index, what] of ['start', 'stop'].entries()) {
    const each = (all, key) => median(all.map((counts) => counts[index + 1][key] - counts[index][key])) / DAEMONS;
    figure(`CPU time to ${what} a daemon`, each(runs, 'cpu'), 'ms');
    figure(`To ${what} a daemon`, each(runs, 'wakeUps'), 'wake-ups');
    figure(`To ${what} a daemon`, each(traced, 'calls'), 'system calls');
  }
}
