import { describe, expect, test } from 'vitest';
import { SIGNAL } from '../../src/unit/signals.js';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

async function booted(own, span, { unit = '', files = {}, hooks = {} } = {}) {
  const world = simulate(
    { 'main.target': target('Wants=a.service'), 'a.service': service(unit, own), ...files },
    { hooks },
  );
  await world.boot(span);
  return {
    ...world,
    status: () => world.manager.status('a.service'),
    runs: () => world.launches.filter(({ role }) => role === 'ExecStart').length,
  };
}

describe('Restart=', () => {
  const ENDINGS = {
    clean: 'ExecStart=do exit:0',
    code: 'ExecStart=do exit:1',
    signal: 'ExecStart=do die:KILL',
    timeout: 'Type=notify | TimeoutStartSec=10ms | ExecStart=do stay',
    watchdog: 'WatchdogSec=10ms | ExecStart=do stay',
  };
  test.each([
    ['no', []],
    ['always', ['clean', 'code', 'signal', 'timeout', 'watchdog']],
    ['on-success', ['clean']],
    ['on-failure', ['code', 'signal', 'timeout', 'watchdog']],
    ['on-abnormal', ['signal', 'timeout', 'watchdog']],
    ['on-abort', ['signal']],
    ['on-watchdog', ['watchdog']],
  ])('%s restarts after %j', async (policy, expected) => {
    const restarted = [];
    for (const [ending, lines] of Object.entries(ENDINGS)) {
      const world = await booted(`Restart=${policy} | ${lines}`, 150);
      if (world.runs() > 1) restarted.push(ending);
      await world.end();
    }
    expect(restarted).toEqual(expected);
  });

  test('the delay grows in steps to its maximum', async () => {
    const world = await booted(
      'Restart=always | RestartSec=1 | RestartSteps=2 | RestartMaxDelaySec=9 | ExecStart=do exit:1',
      23_000,
      { unit: 'StartLimitBurst=0' },
    );
    expect([...new Set(world.times('job-started', 'a.service'))]).toEqual([0, 1000, 4000, 13_000, 22_000]);
    await world.end();
  });

  test('RestartMode=direct keeps dependents waiting through a failed first try', async () => {
    let tries = 0;
    const hooks = { flaky: (process) => process.exit(++tries < 3 ? 1 : 0) };
    const files = {
      'main.target': target('Wants=b.service'),
      'b.service': service('Requires=a.service | After=a.service'),
    };
    const world = await booted(
      'Type=oneshot | RemainAfterExit=yes | Restart=on-failure | RestartMode=direct | ExecStart=do call:flaky',
      1000,
      { files, hooks },
    );
    expect([world.state('b.service'), world.events.some(({ activeState }) => activeState === 'failed')]).toEqual([
      'active',
      false,
    ]);
    await world.end();
  });
});

test.each([
  ['Type=simple', 'ExecStart=missing', 'done'],
  ['Type=exec', 'ExecStart=missing', 'failed'],
  ['Type=notify', 'ExecStart=do exit:0', 'failed'],
  ['Type=forking | PIDFile=/run/a.pid', 'ExecStart=do exit:0', 'failed'],
  ['Type=forking | PIDFile=/run/a.pid', 'ExecStart=daemon', 'done'],
  ['BusName=org.example.A', 'ExecStart=daemon', 'done'],
])('the start of %s with %s is %s', async (type, command, result) => {
  const world = await booted(`${type} | ${command}`, 10, {
    files: { 'dbus.socket': '[Socket]\nListenStream=/run/bus\n', 'dbus.service': service() },
  });
  expect(world.events.find(({ kind, unit }) => kind === 'job-finished' && unit === 'a.service').result).toBe(result);
  await world.end();
});

test('Type=idle waits for the other jobs, for five seconds at most', async () => {
  const world = await booted('Type=idle | ExecStart=do note:ran stay', 4999, {
    unit: 'Wants=slow.service',
    files: { 'slow.service': service('', 'Type=oneshot | ExecStart=do stay') },
  });
  expect(world.notes).toEqual([]);
  await world.advance(2);
  expect(world.notes).toEqual(['ran']);
  await world.end();
});

test('a stop goes from the stop signal to the abort signal to SIGKILL', async () => {
  const world = await booted(
    'TimeoutStopSec=1 | TimeoutAbortSec=2 | TimeoutStopFailureMode=abort | ExecStart=do ignore:TERM ignore:ABRT stay',
    0,
  );
  await world.ask('stop', 'a.service', 5000);
  expect([world.notes, world.times('job-finished', 'a.service').at(-1)]).toEqual([['got TERM', 'got ABRT'], 3000]);
  expect(world.status()).toMatchObject({ result: 'timeout', mainExit: { signal: SIGNAL.KILL } });
  await world.end();
});

test('RuntimeMaxSec= is lengthened by up to RuntimeRandomizedExtraSec=, and not by a reload', async () => {
  const world = await booted(
    'RuntimeMaxSec=10 | RuntimeRandomizedExtraSec=5 | ExecStart=do stay | ExecReload=do',
    9000,
  );
  await world.ask('reload', 'a.service', 1000);
  expect(world.state('a.service')).toBe('active');
  await world.advance(5000);
  expect(world.status().result).toBe('timeout');
  await world.end();
});

describe('Type=notify-reload', () => {
  const answering = (answer) => ({
    answer: (process, next) => next(process.handlers.set(SIGNAL.USR1, () => answer(process))),
  });
  const UNIT =
    'Type=notify-reload | ReloadSignal=USR1 | TimeoutStartSec=5 | ExecStart=do call:answer send:READY=1 stay';

  test('a reload lasts from the signal until READY=1', async () => {
    const hooks = answering((process) => {
      process.notify('RELOADING=1\nMONOTONIC_USEC=1');
      process.after(300, () => process.notify('READY=1'));
    });
    const world = await booted(UNIT, 0, { hooks });
    const { outcome } = await world.ask('reload', 'a.service', 299);
    expect(world.status().subState).toBe('reload-notify');
    await world.advance(1);
    expect([(await outcome).result, world.status().subState]).toEqual(['done', 'running']);
    await world.end();
  });

  test('one that is never answered fails, and the service stays', async () => {
    const world = await booted(UNIT, 0, { hooks: answering(() => {}) });
    const { outcome } = await world.ask('reload', 'a.service', 5000);
    expect([await outcome, world.state('a.service')]).toEqual([
      { result: 'failed', cause: 'reloading took longer than 5s' },
      'active',
    ]);
    await world.end();
  });
});

test('the store keeps descriptors up to its maximum across a restart, and closes them at a stop', async () => {
  const hooks = {
    store: (process, next) =>
      next(
        process.notify(
          'FDSTORE=1\nFDNAME=kept',
          [1, 2, 3].map(() => process.group.host.descriptors.copyOf()),
        ),
      ),
  };
  const world = await booted(
    'FileDescriptorStoreMax=2 | Restart=on-failure | ExecStart=do call:store sleep:50 exit:1',
    160,
    { hooks },
  );
  expect(world.launches.map(({ sockets }) => sockets.map(({ name }) => name))).toEqual([[], ['kept', 'kept']]);
  await world.ask('stop', 'a.service');
  expect(world.host.descriptors.open.size).toBe(0);
  await world.end();
});

test('MAINPID= cannot name a process outside the unit', async () => {
  const world = await booted('Type=notify | ExecStart=do send:MAINPID=1,READY=1 stay', 0);
  expect(world.status().mainPid).toBeGreaterThan(1);
  expect(world.events.find(({ kind }) => kind === 'notice').message).toMatch(/MAINPID=1 is ignored/);
  await world.end();
});
