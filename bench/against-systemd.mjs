// The same work for bootwave and for the installed systemd. Each boots as PID 1 of a throw-away container.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { layeredTree } from '../test/conformance/harness/generate.mjs';
import { runLive } from '../test/conformance/harness/live.mjs';
import { managers } from '../test/conformance/harness/managers.mjs';
import { here, project, withScratch } from '../test/conformance/harness/paths.mjs';
import { layOutWithTargets } from '../test/conformance/harness/plan.mjs';
import { BOOTWAVE, inTurn, median, ratio, timed } from './measure.mjs';

const SERVER = process.env.SERVER_TREE ?? join(project, '../shared/conformance/trees/debian12-server.tar.gz');
const BOTH = [managers.bootwave, managers.systemd];

const plans = (rounds, unit, prepare) =>
  withScratch((root) =>
    withScratch((dir) => {
      prepare(root);
      const plan = () => timed(process.execPath, [BOOTWAVE, 'plan', unit, '--root', root, '--json']);
      writeFileSync(`${dir}/units`, JSON.stringify(JSON.parse(plan().stdout).jobs.map((job) => job.unit)));
      const floor = () => timed(process.execPath, [join(project, 'bench/plan-floor.cjs'), root, `${dir}/units`]).ms;
      const theirs = () => {
        timed(join(here, 'systemd-plan'), [root, unit], { SYSTEMD_PLAN_TIME: `${dir}/time` });
        return Number(readFileSync(`${dir}/time`, 'utf8')) / 1000;
      };
      return inTurn(rounds, () => plan().ms, theirs, floor);
    }),
  );

export async function planning() {
  if (existsSync(SERVER)) {
    const unpack = (root) => timed('tar', ['-xf', SERVER, '-C', root]);
    ratio('plan a Debian server', await plans(11, 'multi-user.target', unpack), 'ms', 2);
  } else console.log("plan a Debian server: skipped; set SERVER_TREE to a tar file of a system's unit folders");
  const layOut = (root) => layOutWithTargets(layeredTree(10_000, 20, 'ExecStart=/bin/true'), root);
  ratio('plan 10,000 units', await plans(5, 'main.target', layOut), 'ms', 0.2);
}

const ANNOUNCER = `#!/usr/bin/python3 -IS
import os, socket, time
time.sleep(0.03)
sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
sender.connect(os.environ["NOTIFY_SOCKET"].replace("@", "\\0", 1))
sent = time.time_ns()
sender.send(b"READY=1")
time.sleep(0.02)
print(sent, flush=True)
time.sleep(1000)
`;

/** The follower is `date`, so both figures include the time that it takes to load. */
export async function handOver() {
  const files = { '/usr/local/bin/announce': ANNOUNCER };
  for (let pair = 0; pair < 25; pair++) {
    const unit = (after, lines, side) =>
      `[Unit]\nAfter=${after}.service\n[Service]\n${lines}\nStandardOutput=file:/run/${side}${pair}\n`;
    files[`a${pair}.service`] = unit(`b${pair - 1}`, 'Type=notify\nExecStart=/usr/local/bin/announce', 'a');
    files[`b${pair}.service`] = unit(`a${pair}`, 'Type=oneshot\nExecStart=/bin/date +%%s%%N', 'b');
  }
  const script = 'sleep 0.1; for i in $(seq 0 24); do echo $(( $(cat /run/b$i) - $(cat /run/a$i) )); done';
  const gap = (manager) => async () =>
    median((await runLive({ files, script, options: {} }, manager)).trace.trim().split('\n').map(Number)) / 1e6;
  ratio("from READY=1 to the follower's start", await inTurn(3, ...BOTH.map(gap)), 'ms', 1);
}
