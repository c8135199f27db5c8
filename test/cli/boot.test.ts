import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { BOOTWAVE, isAlive, node, project, run, stack, until } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';

const DAEMON = service('', 'ExecStart=/bin/sleep 1000');
const shell = (script, more = 'Type=oneshot', unit = '') => service(unit, `${more} | ExecStart=/bin/sh -c '${script}'`);

test('--jobs 2 never has more than two units starting, and all end up running', async () => {
  const mark = (sign) => `fs.appendFileSync('@DIR@/marks', '${sign}');`;
  // Each waits for its pair to be starting too, and then leaves time for a third to show itself.
  const slow = node(
    `${mark('+')} while (fs.readFileSync('@DIR@/marks', 'utf8').split('+').length % 2 === 0); ` +
      `setTimeout(() => { ${mark('-')} notify('READY=1'); stay(); }, 250)`,
  );
  const names = Array.from({ length: 6 }, (_, index) => `s${index}.service`);
  const { boot, read, status } = stack(
    Object.fromEntries(names.map((name) => [name, service('', `Type=notify | ExecStart=${slow}`)])),
  );
  await boot(['--jobs', '2']);
  let starting = 0;
  const counts = Array.from(read('marks'), (sign) => (starting += sign === '+' ? 1 : -1));
  expect([counts.length, Math.max(...counts)]).toEqual([12, 2]);
  expect(names.map((name) => status(name).subState)).toEqual(names.map(() => 'running'));
});

test('the demo boots and its client gets its answers', () => {
  const { env } = stack({});
  const { status, stdout } = run(['boot', '--units', `${project}/fixtures/demo`, 'demo.target', '--once'], { env });
  expect([status, stdout.match(/hello from store/g)?.length]).toEqual([0, 2]);
});

test('--once exits with 1, and the summary has the cause and the last lines', () => {
  const { status, all } = stack({ 'a.service': shell('echo last words; exit 3') }).once('--quiet');
  expect(status).toBe(1);
  expect(all).toMatch(/a.service.*3[\s\S]*last words/);
});

test('a command gives its exit code, and does not run when a requirement has failed', () => {
  const { command, write, read, dir } = stack({ 'a.service': DAEMON });
  expect(command('boot', 'main.target', '--', 'sh', '-c', 'exit 7').status).toBe(7);
  write({ 'main.target': target('Requires=b.service'), 'b.service': shell('exit 1') });
  expect(command('boot', 'main.target', '--', 'sh', '-c', `echo ran > ${dir}/ran`).status).toBe(1);
  expect(read('ran')).toBe('');
});

test('a second Ctrl-C kills what will not stop', async () => {
  const { boot, pidIn } = stack({
    'a.service': shell('trap "" TERM; echo $$$$ > @DIR@/pid; exec sleep 1000', 'Type=exec'),
  });
  const manager = await boot();
  const pid = await pidIn('pid');
  manager.child.kill('SIGINT');
  await manager.says(/stopping +a.service/);
  // One that follows at once is taken for npm's echo of the first.
  await sleep(100);
  manager.child.kill('SIGINT');
  expect(await manager.exited).toBe(130);
  await until(() => !isAlive(pid));
});

needs('script')('a terminal gets live progress, and NO_COLOR takes the colour away', () => {
  const { dir, env } = stack({
    'a.service': shell('echo hello; until grep -q "waits for" @DIR@/screen; do sleep 0.02; done'),
    'b.service': shell('true', 'Type=oneshot', 'After=a.service'),
  });
  const line = `stty cols 100 rows 30; ${process.execPath} ${BOOTWAVE} boot --units ${dir} main.target --once`;
  const onTerminal = (more) =>
    run([], { before: ['sh', '-c', `script -qfec "$0" ${dir}/screen`, line], env: { ...env, TERM: 'xterm', ...more } })
      .stdout;
  const plain = onTerminal({ NO_COLOR: '1' });
  expect(plain).toMatch(/b.service.*waits for.*a.service/);
  expect(plain).toMatch(/a(.service)? *\| hello/);
  expect(plain).not.toMatch(/\[3\dm/);
  expect(onTerminal({ NO_COLOR: '' })).toMatch(/\[3\dm/);
});

needs('chrt')("a service has the manager's scheduling policy, whatever its keeper has", () => {
  const { dir, env, read } = stack({ 'a.service': shell('chrt -p $$$$ >@DIR@/policy', 'Type=oneshot') });
  const policyUnder = (flag) => {
    run(['boot', '--units', dir, 'main.target', '--once'], { env, before: ['chrt', flag, '0'] });
    return /SCHED_\w+/.exec(read('policy'))?.[0];
  };
  expect(['--other', '--batch', '--idle'].map(policyUnder)).toEqual(['SCHED_OTHER', 'SCHED_BATCH', 'SCHED_IDLE']);
});

test('detached stacks run side by side, and a second manager for one is refused', () => {
  const [first, second] = [stack({ 'a.service': DAEMON }), stack({ 'b.service': DAEMON })];
  Object.assign(second.env, first.env);
  for (const each of [first, second]) {
    onTestFinished(() => void each.command('down'));
    expect(each.command('boot', 'main.target', '--detach').status).toBe(0);
  }
  expect(first.command('boot', 'main.target')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('already running'),
  });
  expect(run(['list'], { env: first.env, cwd: second.dir }).stdout).toMatch(/^UNIT.*\nb.service.*\n$/);
  const { mainPid } = first.status('a');
  expect(first.command('down').status).toBe(0);
  expect([isAlive(mainPid), second.status('b').activeState]).toEqual([false, 'active']);
});

test('--detach exits with 1 and names what failed', () => {
  const { command } = stack({ 'main.target': target('Requires=a.service'), 'a.service': shell('exit 4') });
  onTestFinished(() => void command('down'));
  const { status, all } = command('boot', 'main.target', '--detach');
  expect(status).toBe(1);
  expect(all).toMatch(/a.service.*4/);
});

test('after SIGKILL no service lingers, and the next boot clears the stale socket and PID file', async () => {
  const { boot, pidIn, socket, status } = stack({
    'a.service': shell('(setsid sleep 1000 & echo $! > @DIR@/stray); exec sleep 1000', 'Type=exec'),
  });
  const crashed = await boot();
  const pids = [await pidIn('stray'), status('a').mainPid];
  crashed.child.kill('SIGKILL');
  await until(() => !pids.some(isAlive));
  expect(existsSync(socket())).toBe(true);
  const { child } = await boot();
  expect(status('a').activeState).toBe('active');
  expect(Number(readFileSync(`${dirname(socket())}/manager.pid`, 'utf8'))).toBe(child.pid);
});

test('run restarts by the policy, and exits with the code of the service', () => {
  const { dir, env, read } = stack({
    'a.service': shell(
      'echo x >> @DIR@/runs; exit $$(wc -l < @DIR@/runs)',
      'Restart=on-failure | RestartSec=0 | RestartPreventExitStatus=3',
    ),
  });
  expect([run(['run', `${dir}/a.service`], { env }).status, read('runs')]).toEqual([3, 'x\nx\nx\n']);
});

test('--strict refuses a unit whose security setting cannot be applied; without it the status keeps a note', async () => {
  const { once, boot, status } = stack({ 'a.service': `${DAEMON}IPAddressDeny=any\n` });
  expect(once('--strict')).toMatchObject({ status: 1, all: expect.stringMatching(/a.service.*IPAddressDeny/) });
  await boot();
  expect(status('a')).toMatchObject({ activeState: 'active', unapplied: [{ setting: 'IPAddressDeny' }] });
});

test('a flag wins over the settings, and a wrong key is named', () => {
  const { command, write, once } = stack({ 'bootwave.conf': '\ufeff[Manager]\r\nJobs = 3\r\n' });
  const trace = { version: 1, unit: 'main.target', jobs: [] };
  const { dir } = stack({ 'trace.json': JSON.stringify({ bootwave: trace }) });
  const predicted = (...flags) =>
    command('boot', 'main.target', '--dry-run', '--timings', `${dir}/trace.json`, ...flags).stdout;
  expect(predicted()).toContain('--jobs 3');
  expect(predicted('-j', '5')).toContain('--jobs 5');
  write({ 'bootwave.conf': 'Job=1\nLogFiles=many\n' });
  expect(once()).toMatchObject({ status: 2, stderr: expect.stringMatching(/:1: .*Jobs.*\n.*:2: LogFiles/) });
});

test('without the native layer planning works, and boot says what to install', () => {
  const { dir, env } = stack({ 'a.service': DAEMON });
  const without = (verb) => run([verb, '--units', dir, 'main.target'], { env: { ...env, BOOTWAVE_NATIVE: dir } });
  expect(without('plan').stdout).toContain('a.service');
  expect(without('boot')).toMatchObject({ status: 1, stderr: expect.stringContaining('compiler') });
});
