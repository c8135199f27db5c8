import { expect, test } from 'vitest';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

const FILES = {
  'main.target': target('Wants=web.service masked.service broken.service winner.service loser.service x.service'),
  'web.service': service('Requires=db.service | After=db.service'),
  'db.service': service('Wants=disk.service | After=disk.service'),
  'disk.service': service(),
  'winner.service': service('Wants=db.service | Conflicts=loser.service'),
  'loser.service': service(),
  'x.service': service('Wants=y.service | After=y.service'),
  'y.service': service('After=x.service'),
  'off.service': `${service()}[Install]\nWantedBy=main.target\n`,
  'broken.service': service('', 'Type=simple'),
  'masked.service -> /dev/null': '',
};
const why = (...args) => run(['why', '--units', folderWith(FILES), '--target', 'main.target', ...args]).stdout;

test('the shortest chain has a file and line for each edge', () =>
  expect(why('disk')).toMatch(
    /main.target +wants +web.service .*main.target:2\n +web.service +requires +db.service .*web.service:2\n +db.service +wants +disk.service .*db.service:2/,
  ));

test('--all lists every direct puller', () => {
  expect(why('db')).not.toMatch(/winner/);
  expect(why('db', '--all')).toMatch(/winner.service +wants +db.service/);
});

test.each([
  ['off', /not enabled/],
  ['masked', /masked/],
  ['nosuch', /not found|no file/],
  ['broken', /invalid/],
  ['loser', /conflict/],
  ['x', /cycle/],
])('it says why %s is not in the plan', (unit, reason) => {
  const [verdict] = why(unit).split('\n');
  expect(verdict).toMatch(/is not in the plan/);
  expect(verdict.replace(`${unit}.service`, '')).toMatch(reason);
});

test('--after gives the chain that orders two units, or says that there is none', () => {
  expect(why('web', '--after', 'disk')).toMatch(/web.service +waits for +db.service.*\n +db.service +waits for +disk/);
  expect(why('web', '--after', 'winner')).toMatch(/nothing orders/i);
});
