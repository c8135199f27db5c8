// What reading the logs costs as they grow, and what the journal costs a system that is flooded.
import { mkdirSync } from 'node:fs';
import { runLive } from '../test/conformance/harness/live.mjs';
import { managers } from '../test/conformance/harness/managers.mjs';
import { withScratch } from '../test/conformance/harness/paths.mjs';
import { BOOTWAVE, figure, inTurn, ratio, timed } from './measure.mjs';
import { WRITER } from './running.mjs';

const PERSISTENT = '[Journal]\nStorage=persistent\nRateLimitBurst=0\nSystemMaxUse=1G\nSystemKeepFree=0\n';
const [FEW, MANY] = [30_000, 300_000];

/** Boots a system whose one service writes that many lines, and a little later twenty more. Gives the time in between. */
async function fill(folder, lines) {
  const files = {
    '/etc/systemd/journald.conf': PERSISTENT,
    '/etc/bootwave.conf': 'LogFileSize=64M\n',
    'a@.service': '[Service]\nType=oneshot\nExecStart=seq -f %%0100g %i\n',
  };
  const script = `systemctl start a@${lines}; journalctl --sync; sleep 1; date +%s; systemctl start a@20`;
  const launch = (settings) => ['--bind', `${folder}:/var/log`, ...managers.bootwave.launch(settings), '--quiet'];
  mkdirSync(folder);
  const { trace, log } = await runLive(
    { options: { seconds: '300' }, files, script },
    { ...managers.bootwave, launch },
  );
  if (!/^\d+\n$/.test(trace)) throw new Error(`the logs were not written: ${trace}${log}`);
  return trace.trim();
}

export const logReading = () =>
  withScratch(async (dir) => {
    const sizes = [];
    for (const lines of [MANY, FEW])
      sizes.push({ folder: `${dir}/${lines}`, since: await fill(`${dir}/${lines}`, lines) });
    timed(process.execPath, [BOOTWAVE, 'link-tools', `${dir}/bin`]);
    // With no manager behind a socket, `logs` reads the folder called logs beside it.
    for (const { folder } of sizes) timed('ln', ['-s', 'bootwave', `${folder}/logs`]);
    const readers = {
      logs: (folder) => [BOOTWAVE, 'logs', '--socket', `${folder}/control`],
      journalctl: (folder) => [`${dir}/bin/journalctl`, '-D', `${folder}/journal`, '-t', 'seq'],
    };
    const queries = { '-n 20': () => ['-n', '20'], '--since': (since) => ['--since', `@${since}`] };
    for (const [reader, command] of Object.entries(readers)) {
      for (const [query, flags] of Object.entries(queries)) {
        const read =
          ({ folder, since }) =>
          () => {
            const { ms, stdout } = timed(process.execPath, [...command(folder), ...flags(since)]);
            if (stdout.split('\n').length !== 21) throw new Error(`${reader} ${query} did not give twenty lines`);
            return ms;
          };
        ratio(`${reader} ${query} on ${MANY} lines against ${FEW}`, await inTurn(21, ...sizes.map(read)), 'ms', 1.1);
      }
    }
  });

/** The `flood` benchmark in a system, where the journal's rate limit meets the flood. */
export async function journalFlood() {
  const instances = Array.from({ length: 500 }, (_, index) => `w@${index}.service`).join(' ');
  const files = {
    '/srv/writer.cjs': `const fs = require('node:fs'); ${WRITER}`,
    'flood.service': '[Service]\nExecStart=node /srv/writer.cjs\n',
    'beside.service': '[Service]\nStandardOutput=null\nExecStart=sh -c "node /srv/writer.cjs | cat"\n',
    'work.target': `[Unit]\nWants=${instances}\n`,
    'w@.service': '[Unit]\nStartLimitIntervalSec=0\n[Service]\nType=oneshot\nExecStart=/bin/true\n',
  };
  let resident = 0;
  const during = (unit) => async () => {
    const script = `systemctl start ${unit}; sleep 2; from=$(date +%s%N); systemctl start work.target
      echo $((($(date +%s%N) - from) / 1000000)) $(awk '/VmHWM/ { print $2 }' /proc/$(cut -d ' ' -f 1 /proc/1/task/1/children)/status)`;
    const launch = (settings) => [...managers.bootwave.launch(settings), '--quiet'];
    const { trace, log } = await runLive(
      { options: { wants: '', seconds: '60' }, files, script },
      { ...managers.bootwave, launch },
    );
    const [, ms, kilobytes] = /^(\d+) (\d+)\n$/.exec(trace) ?? [];
    if (!ms) throw new Error(`the units did not run: ${trace}${log}`);
    resident = Math.max(resident, kilobytes / 1024);
    return Number(ms);
  };
  ratio(
    "500 starts while a system's service writes 50 MB/s",
    await inTurn(5, during('flood'), during('beside')),
    'ms',
    1.2,
  );
  figure('peak resident memory meanwhile', resident, 'MB');
}
