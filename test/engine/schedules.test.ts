// Random graphs, outcomes, delays and requests.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { filesOf, nameOf, scenario } from '../support/scenarios.js';
import { patience, runs } from '../support/seeds.js';
import { simulate } from '../support/simulation.js';

/** Watches the events, and notes each that breaks a rule. */
function watch({ manager }, limit) {
  const faults = [];
  const queued = new Map();
  const starting = new Set();
  const doomed = new Set();
  const goesDown = (type) => type === 'stop' || type === 'restart';
  manager.subscribe((event) => {
    const { kind, unit: name, id, type } = event;
    const neighbours = (edgeKind) => manager.graph.neighbours(name, edgeKind);
    if (kind === 'job-queued') queued.set(name, type);
    if (kind === 'job-finished') queued.delete(name);
    if (kind === 'job-finished' && type === 'start' && event.result === 'failed') {
      const waiting = manager
        .jobs()
        .filter(
          (job) => job.type === 'start' && job.state === 'waiting' && neighbours('RequiredBy').includes(job.unit),
        );
      for (const job of waiting) doomed.add(job.id);
    }
    if (kind === 'job-started') {
      if (doomed.has(id)) faults.push(`${name} starts although its requirement has failed`);
      const others = manager
        .jobs()
        .filter(
          (job) =>
            (neighbours('After').includes(job.unit) && !goesDown(type)) ||
            (neighbours('Before').includes(job.unit) && goesDown(job.type)),
        );
      // What a cycle has left up is stopped without regard to order.
      const isLeftOver = manager.state === 'stopping' && type === 'stop' && queued.get('shutdown.target') !== 'start';
      if (others.length > 0 && !isLeftOver)
        faults.push(`${type} ${name} runs before ${others[0].type} ${others[0].unit}`);
    }
    if (kind === 'unit-changed') {
      if (event.activeState === 'activating' && event.subState !== 'auto-restart') starting.add(name);
      else starting.delete(name);
      if (starting.size > limit) faults.push(`${[...starting]} are all starting`);
      if (event.cause?.startsWith('internal error')) faults.push(`${name}: ${event.cause}`);
    }
  });
  return { faults, queued };
}

test('order and the limit hold, nothing starts after its requirement has failed, every job ends, and nothing is left', {
  timeout: patience,
}, async () => {
  await fc.assert(
    fc.asyncProperty(scenario, async ({ units, requests, jobs, lockstep, holds, rest }) => {
      const world = simulate(filesOf(units), { jobs, lockstep, holds });
      const { faults, queued } = watch(world, jobs);
      const outcomes = [(await world.boot()).outcome];
      for (const [span, type, index, mode] of requests) {
        await world.advance(span);
        if (type === 'files') await world.manager.reload();
        else outcomes.push((await world.ask(type, nameOf(index), 0, mode)).outcome);
      }
      await world.advance(rest);
      if (rest === 60_000) {
        await world.advance(600_000);
        expect(world.manager.jobs()).toEqual([]);
      }
      await world.end();
      await Promise.all(outcomes);
      expect([faults, [...queued]]).toEqual([[], []]);
    }),
    runs(500),
  );
});
