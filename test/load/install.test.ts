import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { load } from '../../src/index.js';
import { folderWith, run, SYSTEMCTL } from '../support/live.js';
import { service } from '../support/memory.js';

const unit = (more = '') => `${service()}[Install]\nWantedBy=m.target\n${more}\n`;

function system(files) {
  const root = folderWith(files);
  return {
    systemctl: (...words) => run([`--root=${root}`, ...words], { program: SYSTEMCTL }),
    links: () =>
      execFileSync('find', [`${root}/etc/systemd/system`, '-type', 'l', '-printf', '%P -> %l\n'], { encoding: 'utf8' })
        .split('\n')
        .filter(Boolean)
        .sort(),
  };
}

const LINKED = { 'x/a.service': unit(), 'y/a.service': unit(), 'etc/systemd/system/a.service -> /x/a.service': '' };

test.each(['link', 'enable', 'enable --runtime'])('%s refuses a file whose name already leads to another', (words) => {
  const { systemctl, links } = system(LINKED);
  expect(systemctl(...words.split(' '), '/y/a.service')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('already leads to /x/a.service'),
  });
  expect(links()).toEqual(['a.service -> /x/a.service']);
});

test('--force moves the name and its links to the other file', () => {
  const { systemctl, links } = system(LINKED);
  expect([systemctl('enable', '/x/a.service').status, systemctl('enable', '--force', '/y/a.service').status]).toEqual([
    0, 0,
  ]);
  expect(links()).toEqual(['a.service -> /y/a.service', 'm.target.wants/a.service -> /y/a.service']);
});

test("a linked unit's path is kept as written, also by reenable", () => {
  const { systemctl, links } = system({
    'opt/1/a.service': unit(),
    'opt/current -> 1': '',
    'etc/systemd/system/old.target.wants/a.service -> /opt/1/a.service': '',
  });
  expect([systemctl('enable', '/opt/current/a.service').status, systemctl('reenable', 'a').status]).toEqual([0, 0]);
  expect(links()).toEqual([
    'a.service -> /opt/current/a.service',
    'm.target.wants/a.service -> /opt/current/a.service',
  ]);
});

test.each([
  ['Alias=b.socket', /cannot be another name/],
  ['Alias=b%o.service', /os-release/],
  ['Alias=b%m.service', /machine-id/],
  ['RequiredBy=%z.target', /not a specifier/],
])('%s fails the command, and the good links are made', (line, message) => {
  const { systemctl, links } = system({ 'etc/systemd/system/a.service': unit(`${line}\nAlias=c.service`) });
  expect(systemctl('enable', 'a')).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  expect(links().map((link) => link.split(' ')[0])).toEqual(['c.service', 'm.target.wants/a.service']);
});

test('a drop-in applies although its name is not UTF-8', () => {
  const dir = folderWith({ 'a.service': service(), 'b.service': service() });
  mkdirSync(`${dir}/a.service.d`);
  writeFileSync(Buffer.from(`${dir}/a.service.d/caf\xe9.conf`, 'latin1'), '[Unit]\nWants=b.service\n');
  expect(
    load({ units: [dir] })
      .plan('a')
      .jobs.map((job) => job.unit),
  ).toContain('b.service');
});
