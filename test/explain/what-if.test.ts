import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, project, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

const installable = (unit = '') => `${service(unit)}[Install]\nWantedBy=multi-user.target\n`;
const IMAGE = {
  'lib/systemd/system/on.service': installable('Requires=db.service | After=db.service'),
  'lib/systemd/system/off.service': installable(),
  'lib/systemd/system/db.service': service(),
  'etc/systemd/system/multi-user.target.wants/on.service -> /lib/systemd/system/on.service': '',
};
const services = (result) => result.json().jobs.flatMap(({ unit }) => /^(\w+)\.service$/.exec(unit)?.[1] ?? []);

test('each what-if changes the plan and no file', () => {
  const root = folderWith(IMAGE);
  const before = readdirSync(root, { recursive: true });
  const extra = folderWith({ 'new.service': installable() });
  const plan = (...flags) => services(run(['plan', '--root', root, '--json', ...flags])).sort();
  expect(plan()).toEqual(['db', 'on']);
  expect(plan('--enable', 'off')).toEqual(['db', 'off', 'on']);
  expect(plan('--disable', 'on')).toEqual([]);
  expect(plan('--mask', 'on')).toEqual([]);
  expect(plan('--add', `${extra}/new.service`, '--enable', 'new')).toEqual(['db', 'new', 'on']);
  expect(run(['why', 'off', '--root', root, '--enable', 'off']).stdout).toMatch(/has a start job/);
  expect(run(['graph', '--root', root, '--enable', 'off']).stdout).toContain('"off.service"');
  expect(run(['verify', '--root', root, '--mask', 'db']).all).toContain('missing-requirement');
  expect(readdirSync(root, { recursive: true })).toEqual(before);
});

test('--fail shows what goes down with a unit, and not what only wants it', () => {
  const dir = folderWith({
    'main.target': target('Requires=a.service | Wants=c.service'),
    'a.service': service('Requires=b.service | After=b.service'),
    'b.service': service(),
    'c.service': service('Wants=b.service | After=b.service'),
  });
  const { stdout } = run(['plan', 'main.target', '--units', dir, '--fail', 'b']);
  expect(stdout).toMatch(/a.service +requires +b.service[\s\S]*main.target +requires +a.service/);
  expect(stdout).not.toContain('c.service');
});

test('--shutdown reverses the order', () => {
  const root = folderWith(IMAGE);
  expect(services(run(['plan', '--root', root, '--json']))).toEqual(['db', 'on']);
  expect(services(run(['plan', '--root', root, '--json', '--shutdown']))).toEqual(['on', 'db']);
});

test('diff names jobs, orderings and cycles that differ, and exits with 1', () => {
  const a = folderWith(IMAGE);
  const b = folderWith({
    ...IMAGE,
    'etc/systemd/system/on.service.d/more.conf': target('Wants=off.service | After=sockets.target'),
  });
  expect(run(['diff', a, folderWith(IMAGE)]).status).toBe(0);
  const { status, stdout } = run(['diff', a, b]);
  expect(status).toBe(1);
  expect(stdout).toMatch(/\+ +start +off.service .*more.conf:2/);
  expect(stdout).toMatch(/\+ +on.service +waits for +sockets.target .*more.conf:3/);
  expect(run(['diff', a, `${project}/fixtures/cycle`]).stdout).toMatch(/cycle[\s\S]*unlock.service/);
});
