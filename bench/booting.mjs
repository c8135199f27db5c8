// Whole boots as PID 1 of a throw-away container: bootwave, the installed systemd and, where DINIT names it, dinit.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { layeredTree } from '../test/conformance/harness/generate.mjs';
import { runLive } from '../test/conformance/harness/live.mjs';
import { managers } from '../test/conformance/harness/managers.mjs';
import { project } from '../test/conformance/harness/paths.mjs';
import { figure, inTurn, median, ratio, timed } from './measure.mjs';

const TOUCH = '/bin/touch /run/ran/%N';
export const DAEMON = `Type=exec\nExecStartPre=${TOUCH}\nExecStart=/bin/sleep 1000`;
const WEB_STACK =
  'systemd systemd-sysv dbus nginx redis-server postgresql openssh-server cron memcached rsyslog procps curl python3 ansible-core';

/** Prints the proportional set size of all processes together, in kB. Reading it makes each exit dearer, so no timed boot does. */
const WHOLE_MEMORY = `cat /proc/[0-9]*/smaps_rollup | awk '/^Pss:/ { sum += $2 } END { print sum }'`;

function peers() {
  if (existsSync(process.env.DINIT ?? '')) return { systemd: managers.systemd, dinit: managers.dinit };
  console.log('dinit: skipped; build it from its source, and name the executable in DINIT');
  return { systemd: managers.systemd };
}

/** No manager at all: Node starts and ends, and then a few lines of C run the same programs with no ordering. */
const floorOf = (args) => ({
  stopSignal: 'SIGKILL',
  launch({ tree }) {
    timed('cc', ['-O2', '-o', join(tree, 'spawn-floor'), join(project, 'bench/spawn-floor.c')]);
    const script = `mkdir /run/ran; node /dev/null; /spawn-floor ${args}; : >/out/booted; exec sleep 1000`;
    return ['--ro', `${process.execPath}:/usr/local/bin/node`, '--', 'sh', '-ec', script];
  },
});

/** Services in ten layers, behind one that makes the folder in which each leaves a file. */
export function layeredCase(count, service) {
  const testCase = layeredTree(count, 10, service);
  testCase.files['first.service'] =
    '[Unit]\nDefaultDependencies=no\nBefore=sysinit.target\n[Service]\nType=oneshot\nExecStart=/bin/mkdir /run/ran\n';
  Object.assign(testCase.options, { wants: 'first.service', seconds: 120 });
  return testCase;
}

/** The contestants take turns. Gives a function from a measure to each contestant's median. */
export async function boots(contestants, rounds, count, service, memoryScript = '') {
  const testCase = { ...layeredCase(count, service), script: `ls /run/ran | wc -l; ${memoryScript}` };
  const results = Object.fromEntries(Object.keys(contestants).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, manager] of Object.entries(contestants)) {
      const { trace, bootMs, stopMs } = await runLive(testCase, manager);
      const [ran, kilobytes] = trace.split('\n').map(Number);
      if (ran !== count) throw new Error(`not every service ran under ${name}: ${trace}`);
      results[name].push({ bootMs, stopMs, megabytes: kilobytes / 1024 });
    }
  }
  return (key) =>
    Object.fromEntries(
      Object.entries(results).map(([name, each]) => [name, median(each.map((result) => result[key]))]),
    );
}

function compare(work, { bootwave, floor, ...others }, unit, limits = {}) {
  for (const [peer, theirs] of Object.entries(others))
    ratio(`${work}, against ${peer}`, [bootwave, theirs, floor], unit, limits[peer]);
}

export async function booting() {
  const contestants = { bootwave: managers.bootwave, ...peers() };
  const oneshots = await boots({ ...contestants, floor: floorOf('1000') }, 5, 1000, `Type=oneshot\nExecStart=${TOUCH}`);
  compare('boot 1,000 oneshots', oneshots('bootMs'), 'ms', { systemd: 0.45, dinit: 1 });
  const daemons = await boots({ ...contestants, floor: floorOf('300 /bin/sleep 1000') }, 5, 300, DAEMON);
  compare('boot 300 daemons', daemons('bootMs'), 'ms', { systemd: 0.6, dinit: 1 });
  compare('stop 300 daemons', { ...daemons('stopMs'), floor: undefined }, 'ms', { systemd: 0.7, dinit: 2.5 });
}

export async function memory() {
  const contestants = { bootwave: managers.bootwave, ...peers() };
  const few = (await boots(contestants, 3, 300, DAEMON, WHOLE_MEMORY))('megabytes');
  const many = (await boots(contestants, 3, 1500, DAEMON, WHOLE_MEMORY))('megabytes');
  compare('memory of the container with 300 daemons', few, 'MB');
  compare('memory of the container with 1,500 daemons', many, 'MB');
  for (const name of Object.keys(contestants))
    figure(`memory for each more daemon under ${name}`, ((many[name] - few[name]) * 1024) / 1200, 'kB');
}

const bootImage = (manager, options, files = {}, script = '') =>
  runLive({ files, script, options: { packages: WEB_STACK, wants: '', seconds: 300, ...options } }, manager);

/** A bare start of Node, and then the tools that a boot must run before its first service. */
const TOOLS_ALONE = {
  stopSignal: 'SIGKILL',
  launch() {
    const script = `node /dev/null; systemd-tmpfiles --create --remove --boot -E || true; mkdir /run/generated
      /usr/lib/systemd/system-generators/postgresql-generator /run/generated; note first; exec sleep 1000`;
    return ['--ro', `${process.execPath}:/usr/local/bin/node`, '--', 'sh', '-ec', script];
  },
};

export async function webStack() {
  const bootMs =
    (...args) =>
    async () =>
      (await bootImage(...args)).bootMs;
  ratio("boot Debian's web stack", await inTurn(5, bootMs(managers.bootwave), bootMs(managers.systemd)), 'ms', 1);

  const first = {
    'first.service': '[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=note first\n',
    'sysinit.target.wants/first.service -> ../first.service': '',
  };
  const [ours, floor] = await inTurn(
    7,
    ...[managers.bootwave, TOOLS_ALONE].map((manager) => bootMs(manager, { wait: 'first' }, first)),
  );
  figure(
    `the first service runs after ${ours.toFixed(0)} ms, which is later than Node and the tools alone by`,
    ours - floor,
    'ms',
    100,
  );

  const client = { '/client.py': readFileSync(new URL('image-client.py', import.meta.url), 'utf8') };
  const { trace } = await bootImage(managers.bootwave, {}, client, 'bootwave analyze; python3 /client.py 2>&1');
  const lines = trace.trimEnd().split('\n');
  console.log(
    lines
      .slice(0, -5)
      .filter((line) => /^The boot|@.*postgresql/.test(line))
      .join('\n'),
  );
  for (const [index, megabytes] of lines.slice(-5).entries())
    figure(`resident memory after ${20_000 * (index + 1)} requests`, Number(megabytes), 'MB', 75);
}
