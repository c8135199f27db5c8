import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/unit/time-span.js';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

const NEW_YEAR = Date.UTC(2030, 0, 1);

function timed(timer, own = 'Type=oneshot | ExecStart=do') {
  const world = simulate(
    { 'main.target': target('Wants=a.timer'), 'a.timer': `[Timer]\n${timer}\n`, 'a.service': service('', own) },
    { wall: NEW_YEAR },
  );
  return { ...world, fired: () => world.times('job-started', 'a.service') };
}

describe('a timer', () => {
  test('fires months ahead', async () => {
    const world = timed('OnCalendar=*-07-01 12:00 UTC');
    await world.boot(400 * DAY);
    expect(world.fired()).toEqual([Date.UTC(2030, 6, 1, 12) - NEW_YEAR]);
    await world.end();
  });

  test('counts from the start or the end of the last run', async () => {
    for (const [key, expected] of [
      ['OnUnitActiveSec', [1000, 11_000, 21_000]],
      ['OnUnitInactiveSec', [1000, 14_000]],
    ]) {
      const world = timed(`OnBootSec=1\n${key}=10`, 'Type=oneshot | ExecStart=do sleep:3000');
      await world.boot(25_000);
      expect(world.fired()).toEqual(expected);
      await world.end();
    }
  });

  test('with Persistent= makes up for a missed elapse once, and only with a stamp', async () => {
    for (const [stamp, expected] of [
      [NEW_YEAR - 5 * DAY, [0]],
      [undefined, []],
    ]) {
      const world = timed('OnCalendar=06:00 UTC\nPersistent=yes');
      if (stamp) world.host.files.stamps.set('a.timer', stamp);
      await world.boot(HOUR);
      expect([world.fired(), world.host.files.stamps.get('a.timer')]).toEqual([expected, NEW_YEAR]);
      await world.end();
    }
  });

  // The next four have the timers of the recorded cases `timer-kinds` and `persistent-timer`. On a real clock those cannot
  // count the runs.
  test('that leaves after it elapses fires once, and one whose date is past never', async () => {
    for (const [timer, fired, subState] of [
      ['OnActiveSec=0.1\nAccuracySec=1ms\nRemainAfterElapse=no', [100], 'dead'],
      ['OnCalendar=2001-01-01', [], 'elapsed'],
    ]) {
      const world = timed(timer);
      await world.boot(HOUR);
      expect([world.fired(), world.manager.status('a.timer').subState]).toEqual([fired, subState]);
      await world.end();
    }
  });

  test('that follows its unit waits for a first run, and then fires once after each', async () => {
    const world = timed('OnUnitInactiveSec=0.3\nAccuracySec=1ms', 'Type=oneshot | ExecStart=do sleep:50');
    await world.boot(1000);
    expect([world.fired(), world.manager.status('a.timer').subState]).toEqual([[], 'elapsed']);
    await world.ask('start', 'a.service', 1200);
    expect(world.fired()).toEqual([1000, 1350, 1700, 2050]);
    await world.end();
  });

  test('keeps its pace when its unit fails, and fires no more once it is stopped', async () => {
    const world = timed('OnActiveSec=0.1\nOnUnitActiveSec=0.4\nAccuracySec=1ms', 'Type=oneshot | ExecStart=do exit:1');
    await world.boot(1000);
    await world.ask('stop', 'a.timer', HOUR);
    expect(world.fired()).toEqual([100, 500, 900]);
    await world.end();
  });

  test('with Persistent= that has never run does not fire when it is restarted, but only on its date', async () => {
    const world = timed('OnCalendar=*-01-01 UTC\nPersistent=yes');
    await world.boot(HOUR);
    await world.ask('restart', 'a.timer', 400 * DAY);
    expect(world.fired()).toEqual([365 * DAY]);
    await world.end();
  });

  test('with RandomizedDelaySec= comes late by a different part of it each time', async () => {
    const world = timed('OnCalendar=*:00 UTC\nRandomizedDelaySec=10min');
    await world.boot(5.5 * HOUR);
    const delays = world.fired().map((time) => time % HOUR);
    expect([new Set(delays).size, delays.every((delay) => delay > 0 && delay < 600_000)]).toEqual([5, true]);
    await world.end();
  });

  test('follows the wall clock forwards, firing once, and backwards', async () => {
    const world = timed('OnCalendar=06:00 UTC');
    await world.boot(HOUR);
    world.host.clock.setWall(NEW_YEAR + 10 * DAY);
    await world.advance(HOUR);
    world.host.clock.setWall(NEW_YEAR + 5 * HOUR);
    await world.advance(2 * HOUR);
    expect(world.fired()).toEqual([HOUR, 3 * HOUR]);
    await world.end();
  });

  test('that is monotonic takes no notice of the wall clock', async () => {
    const world = timed('OnActiveSec=1h');
    await world.boot(1000);
    world.host.clock.setWall(NEW_YEAR + 10 * DAY);
    await world.advance(2 * HOUR);
    expect(world.fired()).toEqual([HOUR]);
    await world.end();
  });
});

test('each connection gets an instance, up to the limit for its source, and is closed when that ends', async () => {
  const world = simulate({
    'main.target': target('Wants=a.socket'),
    'a.socket': '[Socket]\nListenStream=1\nAccept=yes\nMaxConnectionsPerSource=1\n',
    'a@.service': service('', 'ExecStart=do sleep:100'),
  });
  await world.boot();
  for (const source of ['one', 'one', 'two']) world.host.descriptors.connect('a.socket', source);
  await world.advance(50);
  expect(world.launches.map(({ variables }) => variables.REMOTE_ADDR)).toEqual(['one', 'two']);
  await world.advance(100);
  expect([world.manager.status('a.socket').connections, world.host.descriptors.open.size]).toEqual([0, 1]);
  await world.end();
});

test('a mount that is there already counts as active, and is left at shutdown', async () => {
  const world = simulate({
    'main.target': target('Wants=a.mount b.mount'),
    'a.mount': '[Mount]\nWhat=x\n',
    'b.mount': '[Mount]\nWhat=x\n',
  });
  world.host.files.mounts.add('/a');
  world.host.files.mayMount = false;
  await world.boot();
  expect([world.state('a.mount'), world.manager.status('b.mount').cause]).toEqual([
    'active',
    'cannot mount /b: mounting is not allowed',
  ]);
  await world.end();
  expect([[...world.host.files.mounts], world.launches]).toEqual([['/a'], []]);
});

test('bus activation of a unit that is passed over fails at once', async () => {
  const files = {
    'main.target': target('Wants=dbus.socket dbus.service'),
    'dbus.socket': '[Socket]\nListenStream=/run/bus\n',
    'dbus.service': service(),
    'login.service': service(),
  };
  const world = simulate(files, { isPassedOver: ({ name }) => name === 'login.service' });
  await world.boot();
  expect(await world.host.bus.activate('login.service')).toMatch(/does not run it/);
  await world.end();
});
