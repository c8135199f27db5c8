// Random graphs, outcomes, delays and requests.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { service, target } from '../support/memory.js';
import { patience, runs } from '../support/seeds.js';
import { simulate } from '../support/simulation.js';

const SIZE = 7;
const nameOf = (index) => `u${index}.service`;
const delay = fc.constantFrom(0, 0, 10, 50, 400);

const command = fc
  .tuple(delay, fc.constantFrom('exit:0', 'exit:0', 'exit:0', 'exit:0', 'exit:1', 'die:KILL', 'stay'))
  .map(([span, end]) => `do sleep:${span} ${end}`);
const main = fc.oneof(
  command.map((line) => `Type=oneshot | ExecStart=${line}`),
  fc
    .tuple(
      fc.constantFrom('simple', 'exec', 'idle'),
      fc.oneof(command, fc.constantFrom('do stay', 'do ignore:TERM stay', 'missing')),
    )
    .map(([type, line]) => `Type=${type} | ExecStart=${line}`),
  fc
    .tuple(
      delay,
      fc.constantFrom(
        'stay',
        'stay',
        'sleep:200 exit:1',
        'sleep:100 send:STOPPING=1 stay',
        'sleep:100 send:RELOADING=1 sleep:100 send:READY=1 stay',
      ),
    )
    .map(([span, end]) => `Type=notify | ExecStart=do sleep:${span} send:READY=1 ${end}`),
  fc.oneof(fc.constant('daemon'), command).map((line) => `Type=forking | PIDFile=/run/%N.pid | ExecStart=${line}`),
);
const extra = fc.oneof(
  fc
    .tuple(
      fc.constantFrom(
        'ExecCondition',
        'ExecStartPre',
        'ExecStartPost',
        'ExecReload',
        'ExecReload',
        'ExecStop',
        'ExecStopPost',
      ),
      command,
    )
    .map((pair) => pair.join('=')),
  fc.constantFrom(
    'RemainAfterExit=yes',
    'Restart=on-failure',
    'Restart=on-failure | RestartMode=direct',
    'KillMode=mixed',
    'WatchdogSec=300ms',
    'RuntimeMaxSec=500ms',
    'TimeoutStopFailureMode=abort',
  ),
);
const edge = fc.tuple(
  fc.constantFrom(
    'After',
    'After',
    'After',
    'Wants',
    'Requires',
    'Requires+After',
    'Requires+After',
    'BindsTo+After',
    'PartOf',
    'Conflicts',
    'Requisite',
    'OnFailure',
    'PropagatesReloadTo',
  ),
  fc.nat(SIZE - 1),
);
const unit = fc.record({ main, extras: fc.array(extra, { maxLength: 3 }), edges: fc.array(edge, { maxLength: 3 }) });
const request = fc.tuple(
  delay,
  fc.constantFrom('start', 'start', 'stop', 'restart', 'reload', 'try-restart', 'files'),
  fc.nat(SIZE - 1),
  fc.constantFrom('replace', 'replace', 'replace', 'fail'),
);
const scenario = fc.record({
  units: fc.array(unit, { minLength: SIZE, maxLength: SIZE }),
  requests: fc.array(request, { maxLength: 8 }),
  jobs: fc.integer({ min: 1, max: 3 }),
  lockstep: fc.boolean(),
  rest: fc.constantFrom(0, 30, 60_000),
});

function filesOf(units) {
  // A start limit with no end to its window keeps units that start each other from going on for ever.
  const files = units.map(({ main: own, extras, edges }, index) => {
    const dependencies = edges.flatMap(([kinds, other]) => kinds.split('+').map((kind) => `${kind}=${nameOf(other)}`));
    return [
      nameOf(index),
      service(
        ['StartLimitIntervalSec=infinity', ...dependencies].join('\n'),
        [own, 'TimeoutSec=1', ...extras].join('\n'),
      ),
    ];
  });
  return { 'main.target': target(`Wants=${files.map(([name]) => name).join(' ')}`), ...Object.fromEntries(files) };
}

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
    fc.asyncProperty(scenario, async ({ units, requests, jobs, lockstep, rest }) => {
      const world = simulate(filesOf(units), { jobs, lockstep });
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
