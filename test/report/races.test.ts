// `graph --races`: the findings of a search, drawn into the picture of the boot.
import { expect, test } from 'vitest';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { drawn } from '../support/pictures.js';

const race = (kind, unit, needs) => ({ kind, unit: `${unit}.service`, needs: `${needs}.service` });
const RACE = race('start-order', 'api', 'schema');

function graphWith(found) {
  const dir = folderWith({
    'main.target': target('Wants=api.service cache.service schema.service web.service'),
    'api.service': service(),
    'cache.service': service(),
    'schema.service': service(),
    'web.service': service('After=cache.service'),
    'races.json': typeof found === 'string' ? found : JSON.stringify({ version: 1, races: found }),
  });
  return ['graph', 'main.target', '--units', dir, '--races', `${dir}/races.json`];
}

test('each format draws a race, from the unit that fails to the one that it needs', () => {
  const graph = graphWith([RACE, race('readiness', 'web', 'cache')]);
  expect(run(graph).stdout).toMatch(/"api.service" -> "schema.service" \[class="Race", .*style="dashed"/);
  expect(run([...graph, '--json']).json().races).toEqual([RACE, race('readiness', 'web', 'cache')]);
  expect(drawn('mmd', ...graph).text.match(/-\.->\|Race\|/g)).toHaveLength(2);
  expect(drawn('html', ...graph).text).toContain('api.service fails unless schema.service has started first');
  const { text } = drawn('svg', ...graph);
  for (const words of ['start-order race with', 'readiness race with', 'Race: ']) expect(text).toContain(words);
});

test('the picture of a search that found nothing is the usual one', () => {
  const graph = graphWith([]);
  expect(drawn('svg', ...graph).text).toBe(drawn('svg', ...graph.slice(0, -2)).text);
});

test('--focus takes in the other unit of a race', () => {
  const { nodes } = run([...graphWith([RACE]), '--focus', 'api', '--json']).json();
  expect(nodes.map(({ unit }) => unit)).toContain('schema.service');
});

test('two races that contradict each other are both named', () => {
  const { status, text } = drawn('mmd', ...graphWith([RACE, race('stop-order', 'schema', 'api')]));
  expect(status).toBe(0);
  for (const words of ['start-order race with schema', 'stop-order race with api']) expect(text).toContain(words);
});

test('a race of another boot draws a warning, and a file of another kind is refused', () => {
  const other = run([...graphWith([race('start-order', 'api', 'gone')]), '--json']);
  expect([other.status, other.json().races]).toEqual([0, []]);
  expect(other.stderr).toContain('gone.service has no job in the boot of main.target');
  for (const content of ['races', 'null', '{"races": [null]}', '{"races": [{"kind": "other"}]}'])
    expect(run(graphWith(content))).toMatchObject({ status: 2, stderr: expect.stringContaining('races --json') });
});
