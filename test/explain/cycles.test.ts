import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, project, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

const plan = (files) => run(['plan', 'main.target', '--units', folderWith(files)]).stderr;

test('independent cycles come shortest first', () => {
  const ring = (...names) => names.map((name, at) => [`${name}.service`, service(`After=${names.at(at - 1)}.service`)]);
  const units = [...ring('a', 'b', 'c'), ...ring('x', 'y')];
  const text = plan({
    'main.target': target(`Wants=${units.map(([name]) => name).join(' ')}`),
    ...Object.fromEntries(units),
  });
  expect(text.match(/ordering cycle: \d/g)).toEqual(['ordering cycle: 2', 'ordering cycle: 3']);
  expect(text).toMatch(/systemd may drop any of x.service, y.service/);
});

test('an edge that is written twice is not offered as a fix alone', () => {
  const text = plan({
    'main.target': target('Wants=a.service b.service'),
    'a.service': service('After=b.service'),
    'b.service': service('After=a.service | Before=a.service'),
  });
  expect(/fix: .*/.exec(text)[0]).toMatch(/^fix: [^,]*b.service:2/);
});

test.each([
  ['etc/fstab', (text) => text.replace('x-systemd', 'nofail,x-systemd')],
  ['etc/systemd/system/unlock.service', (text) => text.replace('[Unit]', '[Unit]\nDefaultDependencies=no')],
])('the fix that is offered for %s ends the cycle', (file, mend) => {
  const root = folderWith();
  cpSync(`${project}/fixtures/cycle`, root, { recursive: true, verbatimSymlinks: true });
  const { stderr } = run(['plan', '--root', root]);
  expect(stderr).toContain('fix: set DefaultDependencies=no in unlock.service, or add nofail to /etc/fstab:3');
  expect(stderr).toMatch(/unlock.service +waits for +sysinit.target +by default/);
  writeFileSync(`${root}/${file}`, mend(readFileSync(`${root}/${file}`, 'utf8')));
  expect(run(['plan', '--root', root, '--json']).json().cycles).toEqual([]);
});
