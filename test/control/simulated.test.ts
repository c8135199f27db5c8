// The front ends against the real engine on the simulated host: no process, socket or file is involved.

import { expect, test } from 'vitest';
import { NO_RECORDS } from '../../src/base/records.js';
import { markedUnits } from '../../src/control/markers.js';
import { propertiesOf } from '../../src/control/properties/show.js';
import { setProperties } from '../../src/control/set-property.js';
import { startTransient } from '../../src/control/transient/request.js';
import { LiveUnits } from '../../src/manager/units.js';
import { layoutWith, service } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

async function controlled(files = {}) {
  // With no folder for them, transient units are not written out.
  const read = layoutWith({
    'main.target': '[Unit]\nWants=a.service\n',
    'a.service': service('', 'ExecStart=do stay'),
    ...files,
  });
  const layout = { ...read, searchPath: read.searchPath.filter((path) => !path.endsWith('/transient')) };
  const units = new LiveUnits(
    layout,
    NO_RECORDS,
    () => false,
    async () => {},
  );
  const world = simulate({}, { units: await units.reload(), reloadUnits: () => units.reload() });
  await world.boot();
  const { manager, host } = world;
  const defaults = { timeoutStart: 90_000, timeoutStop: 90_000, restartDelay: 100 };
  const target = { manager, host, units, defaults, rules: units.current.rules, say: () => {} };
  const show = (name, ...only) => Object.values(propertiesOf(target, name, true, { only })).flat();
  return { world, target, show };
}

test('a transient service runs, shows its state, and is forgotten once it has ended', async () => {
  const { world, target, show } = await controlled();
  const reply = startTransient(target, { name: 'job', command: ['do', 'sleep:100'] }, {});
  await world.advance(10);
  expect([(await reply).result, show('job.service', 'SubState')]).toEqual(['done', ['running']]);
  await world.advance(100);
  expect([...target.units.transientFiles.keys()]).toEqual([]);
  await world.end();
});

test('a scope is a group of processes like any other: it is listed, killed and stopped by the same rules', async () => {
  const { world, target } = await controlled();
  await startTransient(target, { name: 'batch', pids: [7, 8] }, {});
  expect([world.manager.unitOf(8), world.manager.processes('batch.scope').length]).toEqual(['batch.scope', 2]);
  world.manager.kill('batch.scope', 'all', 15);
  await world.advance();
  expect([world.state('batch.scope'), world.manager.unitOf(8)]).toEqual(['inactive', undefined]);
  await world.end();
});

test('only a lenient kill passes where a unit that could have processes has none', async () => {
  const { world } = await controlled({ 'b.service': service() });
  const kill = (name, whom, isLenient) => () => world.manager.kill(name, whom, 1, isLenient);
  expect(kill('b.service', 'all', true)).not.toThrow();
  expect(kill('b.service', 'all', false)).toThrow('b.service has no process');
  expect(kill('b.service', 'main', true)).toThrow('b.service has no main process');
  expect(kill('main.target', 'all', true)).toThrow('main.target has no process');
  await world.end();
});

test('a marker lasts until the restart that it asks for', async () => {
  const { world, target, show } = await controlled();
  await setProperties(target, world.manager.unit('a.service'), ['Markers=needs-restart'], true);
  expect([markedUnits(world.manager)['try-restart'], show('a.service', 'Markers')]).toEqual([
    ['a.service'],
    ['needs-restart'],
  ]);
  await world.ask('restart', 'a.service');
  expect(markedUnits(world.manager)['try-restart']).toEqual([]);
  await world.end();
});
