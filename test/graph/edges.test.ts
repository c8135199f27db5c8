import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Edges } from '../../src/graph/edges.js';
import { INVERSE } from '../../src/unit/dependency.js';
import { patience, runs } from '../support/seeds.js';

const KINDS = ['After', 'Before', 'Wants', 'WantedBy'];
const NAMES = ['a', 'b', 'c', 'd', 'e'];
const RULE = { kind: 'default', rule: 'slice' };
const lineOf = (line) => ({ kind: 'file', file: '/a.service', line });

test('after any additions and removals, both ends list the same edges, the oldest first', { timeout: patience }, () => {
  const name = fc.constantFrom(...NAMES);
  const addition = fc.tuple(name, fc.constantFrom(...KINDS), name).filter(([from, , to]) => from !== to);
  const change = fc.oneof({ arbitrary: addition, weight: 5 }, { arbitrary: fc.tuple(name), weight: 1 });
  const agrees = (changes) => {
    const edges = new Edges();
    const ids = new Map(NAMES.map((each) => [each, edges.addVertex(each)]));
    let model = [];
    for (const [from, kind, to] of changes) {
      if (kind === undefined) {
        edges.removeVertex(ids.get(from));
        ids.set(from, edges.addVertex(from));
        model = model.filter((edge) => !edge.includes(from));
      } else {
        edges.connect(ids.get(from), kind, ids.get(to), RULE);
        model.push([from, kind, to], [to, INVERSE[kind], from]);
      }
    }
    for (const from of NAMES) {
      for (const kind of KINDS) {
        const expected = [
          ...new Set(model.filter((edge) => edge[0] === from && edge[1] === kind).map(([, , to]) => to)),
        ];
        expect(edges.neighbours(ids.get(from), kind)).toEqual(expected);
        for (const to of NAMES)
          expect(edges.origins(ids.get(from), kind, ids.get(to))).toEqual(expected.includes(to) ? [RULE] : []);
      }
    }
  };
  fc.assert(fc.property(fc.array(change, { maxLength: 60, size: 'max' }), agrees), runs(200));
});

test('an edge keeps each origin once, with the written ones first', () => {
  const edges = new Edges();
  const [a, b] = [edges.addVertex('a'), edges.addVertex('b')];
  const [first, second] = [lineOf(1), lineOf(2)];
  for (const origin of [RULE, first, RULE, first]) edges.connect(a, 'After', b, origin);
  edges.connect(b, 'Before', a, second);
  expect(edges.origins(b, 'Before', a)).toEqual([first, second, RULE]);
});

test('no edge is lost as the tables grow', () => {
  const edges = new Edges();
  const hub = edges.addVertex('hub');
  const names = Array.from({ length: 5000 }, (_, index) => `u${index}`);
  for (const name of names) edges.connect(edges.addVertex(name), 'After', hub, RULE);
  expect(edges.neighbours(hub, 'Before')).toEqual(names);
});
