// A manager at rest, and under load.
import { spawn } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { project, withScratch } from '../test/conformance/harness/paths.mjs';
import { BOOTWAVE, figure, inTurn, median, procFigure, ratio, SYSTEMCTL, timed, withManager } from './measure.mjs';

const instances = (name, count) => Array.from({ length: count }, (_, index) => `${name}@${index}.service`).join(' ');
const resident = (pid) => procFigure(pid, 'status', 'VmRSS') / 1024;
const childrenOf = (pid) => timed('pgrep', ['-P', pid]).stdout.trim().split('\n');

export const DAEMONS = {
  'main.target': `[Unit]\nWants=${instances('d', 300)}\n`,
  'd@.service': '[Service]\nType=exec\nExecStart=/bin/sleep 1000\n',
};

export function atRest() {
  return withManager(DAEMONS, async ({ pid, socket }) => {
    const wakeUps = () =>
      readdirSync(`/proc/${pid}/task`).reduce(
        (sum, task) => sum + procFigure(pid, `task/${task}/status`, 'voluntary_ctxt_switches'),
        0,
      );
    // V8 tidies its heap once, about ten seconds after a burst of work.
    await sleep(20_000);
    const before = wakeUps();
    await sleep(35_000);
    figure('wake-ups in 35 s with 300 idle daemons', wakeUps() - before, 'wake-ups', 0);
    figure('resident memory at rest', resident(pid), 'MB', 80);
    const owned = (keeper) => ['Clean', 'Dirty'].map((kind) => procFigure(keeper, 'smaps_rollup', `Private_${kind}`));
    const keepers = childrenOf(childrenOf(pid)[0]).map((keeper) => owned(keeper).reduce((a, b) => a + b));
    figure('private memory of the largest keeper', Math.max(...keepers), 'kB', 200);
    const node = (...args) => timed(process.execPath, args, { BOOTWAVE_SOCKET: socket }).ms;
    const times = await inTurn(
      41,
      () => node(SYSTEMCTL, 'is-active', 'd@1'),
      () => node('-e', ''),
    );
    ratio('systemctl is-active against a bare Node', times, 'ms', 1.4);
  });
}

export function restarts() {
  const files = {
    'main.target': '[Unit]\nWants=a.service\n',
    'a.service':
      '[Unit]\nStartLimitIntervalSec=0\n[Service]\nRestart=always\nRestartSec=0\nExecStart=/bin/echo again\n',
  };
  return withManager(files, async ({ pid, command }) => {
    const windows = [[], [], [], []];
    for (;;) {
      const { restarts: count } = JSON.parse(command('status', 'a', '--json', '-n', '0').stdout).units[0];
      if (count >= 40_000) break;
      windows[Math.floor(count / 10_000)].push(resident(pid));
      await sleep(1000);
    }
    // Garbage builds up between V8's major collections, so one reading says little.
    const ranges = windows.map((each) => `${Math.min(...each).toFixed(0)} to ${Math.max(...each).toFixed(0)}`);
    console.log(`resident memory in each 10,000 restarts: ${ranges.join(', ')} MB`);
  });
}

/** 50 MB/s in lines of 100 bytes. */
export const WRITER = `const chunk = Buffer.alloc(5e5, 'x'.repeat(99) + '\\n');
  for (let due = Date.now(); ; due += 10) {
    for (let at = 0; at < chunk.length; ) at += fs.writeSync(1, chunk, at);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, due + 10 - Date.now());
  }`.replaceAll('\n', ' ');

/** The comparison has the same writer beside the manager, with `cat` reading, so that its own CPU time counts on both sides. */
export function flood() {
  const files = {
    'main.target': '[Unit]\n',
    'flood.service': `[Service]\nExecStart=${process.execPath} -e ${JSON.stringify(WRITER)}\n`,
    'work.target': `[Unit]\nWants=${instances('w', 500)}\n`,
    'w@.service': '[Unit]\nStartLimitIntervalSec=0\n[Service]\nType=oneshot\nExecStart=/bin/true\n',
  };
  return withManager(files, async ({ command }) => {
    async function work(stop) {
      await sleep(300);
      const { ms } = command('start', 'work.target');
      stop();
      command('stop', 'work.target');
      return ms;
    }
    const inside = () => command('start', 'flood') && work(() => command('stop', 'flood'));
    const beside = () => {
      const { pid } = spawn('sh', ['-c', '"$0" -e "$1" | cat', process.execPath, WRITER], {
        stdio: 'ignore',
        detached: true,
      });
      return work(() => process.kill(-pid));
    };
    ratio('500 starts while a service writes 50 MB/s', await inTurn(9, inside, beside), 'ms', 1.2);
  });
}

export const prediction = () =>
  withScratch((dir) => {
    const boot = (...flags) =>
      timed(process.execPath, [BOOTWAVE, 'boot', '--units', `${project}/fixtures/timed`, 'timed.target', ...flags], {
        XDG_RUNTIME_DIR: dir,
      }).stdout;
    const spanAfter = (words, text) => {
      const [, number, unit] = new RegExp(`${words} ([\\d.]+)(m?s)`).exec(text);
      return Number(number) * (unit === 's' ? 1000 : 1);
    };
    boot('--once', '--trace', `${dir}/trace.json`);
    for (const jobs of ['1', '2', '8']) {
      const predicted = spanAfter(`--jobs ${jobs}:`, boot('--dry-run', '--timings', `${dir}/trace.json`, '-j', jobs));
      const real = median([0, 1, 2].map(() => spanAfter('reached after', boot('--once', '-j', jobs))));
      figure(
        `predicted ${predicted} ms and took ${real} ms at --jobs ${jobs}`,
        Math.abs(predicted / real - 1) * 100,
        '% off',
        15,
      );
    }
  });
