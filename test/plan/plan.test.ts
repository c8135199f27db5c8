import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DependencyGraph } from '../../src/graph/graph.js';
import { conflict, covers, merge } from '../../src/plan/job-types.js';
import { COLD, plan } from '../../src/plan/plan.js';
import { jobNames, planWith, service, storeWith, target } from '../support/memory.js';
import { patience, runs } from '../support/seeds.js';

const bare = (lines = '') => service(`DefaultDependencies=no | ${lines}`);

test('merging jobs is commutative, associative and idempotent, and the result covers both', () => {
  const types = ['start', 'restart', 'reload', 'verify-active'];
  for (const state of ['inactive', 'activating', 'active']) {
    for (const [a, b, c] of types.flatMap((x) => types.flatMap((y) => types.map((z) => [x, y, z])))) {
      expect(merge(a, b, state)).toBe(merge(b, a, state));
      expect(merge(merge(a, b, state), c, state)).toBe(merge(a, merge(b, c, state), state));
      expect(merge(a, a, state)).toBe(a);
      expect([conflict(a, b), conflict(a, 'stop')]).toEqual([false, true]);
      if (covers(a, b)) expect(merge(a, b, state)).toBe(a);
    }
  }
});

describe('against a running system', () => {
  const FILES = {
    'a.service': bare(),
    'b.service': bare('Requires=a.service | After=a.service'),
    'c.service': bare('Wants=b.service | Conflicts=d.service'),
    'd.service': bare(),
  };
  function planned(request, active = '', queued = {}) {
    const graph = new DependencyGraph(storeWith(FILES));
    for (const name of Object.keys(FILES)) graph.load(name);
    const situation = {
      stateOf: (name) => (active.split(' ').includes(name.replace('.service', '')) ? 'active' : COLD.stateOf(name)),
      queued: new Map(
        Object.entries(queued).map(([name, job]) => [
          `${name}.service`,
          { ignoresOrder: false, irreversible: false, ...job },
        ]),
      ),
    };
    const [type, unit, mode = 'replace'] = request.split(' ');
    const made = plan(graph, situation, { type, unit: `${unit}.service`, mode });
    return (
      made.failure?.reason ?? [
        ...made.jobs.map((job) => `${job.wave} ${job.type} ${job.unit[0]}`),
        ...made.cancels.map((name) => `cancel ${name[0]}`),
      ]
    );
  }

  test('a stop takes dependents down first', () => expect(planned('stop a', 'a b')).toEqual(['0 stop b', '1 stop a']));
  test('a restart reaches only dependents that are up', () =>
    expect([planned('restart a', 'a b'), planned('restart a', 'a')]).toEqual([
      ['0 restart b', '1 restart a'],
      ['0 restart a'],
    ]));
  test('try-restart of a unit that is down is nothing', () => expect(planned('try-restart a')).toEqual([]));
  test('what an active unit would pull in is left alone', () => expect(planned('start c', 'b')).toEqual(['0 start c']));
  test('a start stops what it conflicts with', () =>
    expect(planned('start c', 'a b d')).toEqual(['0 start c', '0 stop d']));
  test('a queued job is replaced', () =>
    expect(planned('stop a', '', { a: { type: 'start' } })).toEqual(['0 stop a', 'cancel a']));
  test('but not in the mode "fail"', () =>
    expect(planned('stop a fail', '', { a: { type: 'start' } })).toBe('destructive'));
  test('nor where it is irreversible', () =>
    expect(planned('start a', 'a', { a: { type: 'stop', irreversible: true } })).toBe('destructive'));
  test('a unit with no ExecReload= cannot be reloaded', () => expect(planned('reload a', 'a')).toBe('not-applicable'));
  test('dependencies can be ignored', () => expect(planned('start b ignore-dependencies')).toEqual(['0 start b']));
});

describe('ordering cycles', () => {
  test('every independent one is found, shortest first, with all that systemd might drop', () => {
    const { plan: made } = planWith({
      'main.target': target('Wants=a.service b.service c.service x.service | Requires=y.service'),
      'a.service': bare('After=b.service'),
      'b.service': bare('After=c.service'),
      'c.service': bare('After=a.service'),
      'x.service': bare('After=y.service'),
      'y.service': bare('After=x.service'),
    });
    expect(made.cycles).toEqual([
      { units: ['x.service', 'y.service'], dropped: 'x.service', candidates: ['x.service'] },
      {
        units: ['a.service', 'b.service', 'c.service'],
        dropped: 'a.service',
        candidates: ['a.service', 'b.service', 'c.service'],
      },
    ]);
  });

  test('two that share a unit are both reported', () => {
    const { plan: made } = planWith({
      'main.target': target('Wants=a.service b.service c.service'),
      'a.service': bare('After=b.service c.service'),
      'b.service': bare('After=a.service'),
      'c.service': bare('After=a.service'),
    });
    expect(made.cycles.map(({ units }) => units.join(' '))).toEqual(['a.service b.service', 'a.service c.service']);
  });

  test('a service is dropped before a target', () => {
    const planned = planWith({
      'main.target': target('Wants=z.service ok.service'),
      'z.service': service('Before=local-fs.target'),
      'ok.service': service(),
    });
    expect([planned.plan.cycles.map(({ dropped }) => dropped), jobNames(planned)]).toEqual([
      ['z.service'],
      ['ok.service'],
    ]);
  });

  test('one among required units fails the plan', () => {
    const { plan: made } = planWith({
      'main.target': target('Requires=a.service | Before=a.service'),
      'a.service': bare('Before=main.target'),
    });
    expect([made.ok, made.cycles[0].dropped, made.jobs]).toEqual([false, null, []]);
  });

  test('one through 20,000 units overflows no stack', () => {
    const size = 20_000;
    const files = Object.fromEntries(
      Array.from({ length: size }, (_, index) => [
        `u${index}.service`,
        bare(`Wants=u${(index + 1) % size}.service | After=u${(index + 1) % size}.service`),
      ]),
    );
    expect(planWith(files, 'u0.service').plan.cycles.map(({ units }) => units.length)).toEqual([size]);
  });

  test('in any graph, what is left is in valid waves, and the order of the files does not matter', {
    timeout: patience,
  }, () => {
    const edge = fc.tuple(
      fc.nat(7),
      fc.constantFrom('After', 'After', 'Before', 'Wants', 'Requires', 'Conflicts', 'PartOf'),
      fc.nat(7),
    );
    fc.assert(
      fc.property(fc.array(edge, { maxLength: 25 }), (edges) => {
        const units = Array.from({ length: 8 }, (_, index) => [
          `u${index}.service`,
          bare(
            edges
              .filter(([from]) => from === index)
              .map(([, kind, to]) => `${kind}=u${to}.service`)
              .join('\n'),
          ),
        ]);
        const planOf = (entries) =>
          planWith({
            'main.target': target(`Wants=${units.map(([name]) => name).join(' ')}`),
            ...Object.fromEntries(entries),
          }).plan;
        const { ok, jobs, cycles } = planOf(units);
        const waves = new Map(jobs.map(({ unit, wave }) => [unit, wave]));
        expect(ok).toBe(true);
        for (const { wave, after } of jobs)
          expect(wave).toBe(Math.max(-1, ...after.map((other) => waves.get(other))) + 1);
        for (const { dropped } of cycles) expect(waves.has(dropped)).toBe(false);
        expect(planOf(units.toReversed())).toMatchObject({ jobs, cycles });
      }),
      runs(300),
    );
  });
});
