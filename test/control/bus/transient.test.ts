import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { linesOf } from '../../../src/control/bus/assignments.js';
import { Client } from '../../../src/control/client.js';
import { fileOf } from '../../../src/control/transient/definition.js';
import { Variant } from '../../../src/dbus/types.js';
import { boot } from '../../../src/index.js';
import { compileUnit } from '../../../src/unit/compile.js';
import { rulesFor } from '../../../src/unit/version-rules.js';
import { userManager } from '../../support/bus.js';
import { isAlive, stack, until } from '../../support/live.js';
import { runs } from '../../support/seeds.js';

const NAME = 'job.service';

function unitFrom(properties) {
  const lines = linesOf(
    'service',
    Object.entries(properties).map(([name, typed]) => [name, new Variant(...typed)]),
  );
  const source = { name: NAME, aliases: [], rules: rulesFor(), dropIns: [], links: [], diagnostics: [] };
  return compileUnit({ ...source, fragment: fileOf({ name: NAME, lines }, '/job') }, () => 'specifier');
}

async function overRest() {
  const world = await userManager();
  const client = new Client({ socket: world.socket() });
  const show = (unit, name) => world.systemctl('show', '-P', name, unit).stdout.trimEnd();
  return { ...world, show, start: (request) => client.post('/transient', request) };
}

test('any text stays as it is in a description, an argument, a variable, a path and a credential', () => {
  const unit = fc.oneof(
    fc.constantFrom(...'\n\r\t %$"\'\\;#=[]-@:nié'),
    fc.constantFrom('%n', '${A}', '\\x41', '\n[Unit]\n'),
  );
  fc.assert(
    fc.property(fc.string({ unit }), (text) => {
      const made = unitFrom({
        Description: ['s', `d${text}`],
        ExecStart: ['a(sasb)', [['/bin/echo', [text, text], false]]],
        Environment: ['as', [`A=${text}`]],
        ReadOnlyPaths: ['as', [`/p${text}`]],
        SetCredential: ['a(say)', [['key', Buffer.from(text)]]],
      });
      expect(made.unit.Description).toBe(`d${text}`);
      expect(made.service.ExecStart).toMatchObject([{ program: '/bin/echo', argv: [text, text] }]);
      expect(made.exec.Environment).toEqual([['A', text]]);
      expect(made.exec.ReadOnlyPaths).toMatchObject([{ path: `/p${text}` }]);
      expect(made.exec.SetCredential).toEqual([{ id: 'key', value: text }]);
    }),
    runs(500),
  );
});

test('typed properties become the settings that they stand for', () => {
  const { service, exec, resources, diagnostics } = unitFrom({
    ExecStartEx: ['a(sasas)', [['/bin/true', ['/bin/true'], ['ignore-failure', 'privileged', 'no-env-expand']]]],
    TimeoutStopUSec: ['t', 1_500_000n],
    RuntimeMaxUSec: ['t', 2n ** 64n - 1n],
    LimitNOFILESoft: ['t', 10n],
    LimitNOFILE: ['t', 20n],
    UMask: ['u', 0o027],
    CapabilityBoundingSet: ['t', 2n ** 64n - 1n - 32n],
    CPUAffinity: ['ay', Uint8Array.of(0b1011)],
    CPUQuotaPerSecUSec: ['t', 250_000n],
    SuccessExitStatus: ['(aiai)', [[3], [10]]],
    StandardOutputFileToAppend: ['s', '/log'],
  });
  expect(diagnostics.filter(({ severity }) => severity !== 'note')).toEqual([]);
  expect([
    service.ExecStart[0],
    service.TimeoutStopSec,
    service.RuntimeMaxSec,
    service.SuccessExitStatus,
  ]).toMatchObject([
    { ignoresFailure: true, privileges: 'full', expandsVariables: false },
    1500,
    Number.POSITIVE_INFINITY,
    [{ code: 3 }, { signal: 10 }],
  ]);
  expect([
    exec.LimitNOFILE,
    exec.UMask,
    exec.CapabilityBoundingSet & 33n,
    exec.CPUAffinity,
    exec.StandardOutput,
    resources.CPUQuota,
  ]).toEqual([{ soft: 10, hard: 20 }, 0o027, 1n, [0, 1, 3], { kind: 'append', path: '/log' }, '25%']);
});

test.each([
  ['DelegateControllers', 'as', ['cpu', 'io'], 'Delegate=cpu io'],
  ['DeviceAllow', 'a(ss)', [['/dev/null', 'rw']], 'DeviceAllow=/dev/null rw'],
  ['IODeviceLatencyTargetUSec', 'a(st)', [['/dev/a', 25n]], 'IODeviceLatencyTargetSec=/dev/a 25us'],
  ['IOReadBandwidthMax', 'a(st)', [['/dev/a', 1000n]], 'IOReadBandwidthMax=/dev/a 1000'],
  ['IPAddressAllow', 'a(iayu)', [[2, Uint8Array.of(10, 0, 0, 0), 8]], 'IPAddressAllow=10.0.0.0/8'],
  ['IPAddressDeny', 'a(iayu)', [[10, new Uint8Array(16), 0]], 'IPAddressDeny=::/0'],
  ['SocketBindAllow', 'a(iiqq)', [[2, 6, 11, 80]], 'SocketBindAllow=ipv4:tcp:80-90'],
  ['SocketBindDeny', 'a(iiqq)', [[0, 0, 0, 0]], 'SocketBindDeny=any'],
  ['NFTSet', 'a(iiss)', [[3, 1, 'table', 'set']], 'NFTSet=cgroup:inet:table:set'],
  ['OpenFile', 'a(sst)', [['/a', 'b', 9n]], 'OpenFile=/a:b:read-only,graceful'],
  ['MountImages', 'a(ssba(ss))', [['/a', '/b', true, [['root', 'ro']]]], 'MountImages=-/a:/b:root:ro'],
  ['RootHashPath', 's', '/hash', 'RootHash=/hash'],
  ['MountFlags', 't', 0x80000n, 'MountFlags=slave'],
])('%s is written as a unit file has it', (name, signature, value, line) => {
  expect(linesOf('service', [[name, new Variant(signature, value)]]).map((pair) => pair.join('='))).toEqual([line]);
});

test('a line break in a value adds no setting, also after a reload, and the file goes with the unit', async () => {
  const { start, show, systemctl, dir } = await overRest();
  const description = `one\n[Service]\nExecStartPre=/bin/touch ${dir}/injected`;
  const reply = await start({ name: 'job', command: ['sleep', '1000'], properties: [`Description=${description}`] });
  expect(reply).toMatchObject({ ok: true, unit: NAME });
  expect([systemctl('daemon-reload').status, systemctl('restart', 'job').all]).toEqual([0, '']);
  expect([show('job', 'Description'), existsSync(`${dir}/injected`)]).toEqual([
    description.replaceAll('\n', '\\n'),
    false,
  ]);
  expect(systemctl('cat', 'job').stdout).toContain('ExecStart=:sleep 1000');
  systemctl('stop', 'job');
  expect([show('job', 'LoadState'), existsSync(`${dir}/run/systemd/transient/${NAME}`)]).toEqual(['not-found', false]);
});

test('a request that is wrong names its fault and leaves no unit behind', async () => {
  const { start, show } = await overRest();
  const job = (...properties) => start({ name: 'job', command: ['true'], properties });
  await expect(job('Restrat=always')).rejects.toThrow(/Cannot set property Restrat.*Restart/);
  await expect(job('Nice=high')).rejects.toThrow(/Nice= cannot be used: expected a whole number/);
  await expect(start({ name: 'job' })).rejects.toThrow(/no ExecStart=/);
  await expect(start({ name: 'basic.target' })).rejects.toThrow(/does not support transient units/);
  await expect(start({ name: 'job.scope', pids: [1] })).rejects.toThrow(/is a manager/);
  await expect(job('Requires=missing.service')).rejects.toThrow();
  expect(show('job', 'LoadState')).toBe('not-found');
  expect(await job('RemainAfterExit=yes')).toMatchObject({ ok: true });
  await expect(job()).rejects.toThrow(/already loaded/);
});

test("a timer's command runs as a service of the same name", async () => {
  const { start, read, dir } = await overRest();
  await start({
    name: 'later.timer',
    command: ['sh', '-c', 'echo "$A" >out'],
    properties: ['OnActiveSec=10ms', 'Environment=A=50%', `WorkingDirectory=${dir}`],
  });
  expect(await until(() => read('out'))).toBe('50%\n');
});

test('stopping a scope ends the orphans made in it, and not a child from before it', async () => {
  const { start, systemctl, pidIn, dir } = await overRest();
  const script = 'sleep 1000 & echo $! >earlier; read go; (env -i setsid sleep 1000 & echo $! >orphan)';
  const shell = spawn('sh', ['-c', script], { cwd: dir, stdio: ['pipe', 'ignore', 'ignore'] });
  const earlier = await pidIn('earlier');
  onTestFinished(() => void process.kill(earlier));
  await start({ name: 'job', pids: [shell.pid] });
  shell.stdin.end('go\n');
  const orphan = await pidIn('orphan');
  await until(() => shell.exitCode !== null);
  expect(systemctl('is-active', 'job.scope').stdout).toBe('active\n');
  expect(systemctl('stop', 'job.scope').status).toBe(0);
  expect([isAlive(orphan), isAlive(earlier)]).toEqual([false, true]);
});

test('the library starts one in a stack, whose name is free again once it has ended', async () => {
  const { dir, env, write, read } = stack({});
  vi.stubEnv('XDG_RUNTIME_DIR', env.XDG_RUNTIME_DIR);
  onTestFinished(() => void vi.unstubAllEnvs());
  const running = await boot({ units: [dir], unit: 'main.target' });
  onTestFinished(() => running.shutdown());
  const say = (word) =>
    running.startTransient({ name: 'job', command: ['sh', '-c', `echo ${word} >>${dir}/out; exec sleep 1000`] });
  expect(await say('one')).toBe(NAME);
  await until(() => read('out'));
  // A new file makes the manager build its graph anew while the unit runs.
  write({ 'other.target': '[Unit]\n' });
  await running.start('other.target');
  await running.stop(NAME);
  await until(() => !running.list().some(({ name }) => name === NAME));
  await say('two');
  await until(() => read('out') === 'one\ntwo\n');
  await expect(running.startTransient({ command: ['false'], properties: ['Type=oneshot'] })).rejects.toThrow(
    /cannot start run-.*code 1/,
  );
});
