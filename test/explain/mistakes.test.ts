// Mistakes that would otherwise pass for an answer.
import { expect, test } from 'vitest';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

test('a folder of units that is given as a root is refused, with the flag to use', () => {
  const dir = folderWith({ 'a.service': service() });
  for (const command of ['verify', 'plan'])
    expect(run([command, '--root', dir])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`use --units ${dir}`),
    });
  expect(run(['diff', dir, dir]).stderr).toContain('add --folders');
});

test.each(['--mask', '--enable', '--disable'])('%s of a unit that does not exist suggests one that does', (flag) => {
  const { status, stdout, stderr } = run([
    'plan',
    '--units',
    folderWith({ 'nginx.service': service() }),
    flag,
    'ngnix',
  ]);
  expect([status, stdout, stderr]).toEqual([1, '', expect.stringMatching(/ngnix.*did you mean nginx.service/)]);
});

test('--disable takes away the link that a removed unit has left', () => {
  const dir = folderWith({ 'main.target': target(), 'main.target.wants/gone.service -> ../gone.service': '' });
  expect(run(['plan', 'main.target', '--units', dir, '--disable', 'gone'])).toMatchObject({
    status: 0,
    stderr: expect.not.stringContaining('gone'),
  });
});

test('an empty unit file is called empty, and a mask is not', () => {
  const dir = folderWith({
    'main.target': target('Wants=a.service b.service'),
    'a.service': '',
    'b.service -> /dev/null': '',
  });
  for (const words of [['plan', 'main.target'], ['plan', 'a'], ['verify'], ['verify', 'a'], ['why', 'a']]) {
    const { all } = run([...words, '--units', dir]);
    expect(all, words.join(' ')).toMatch(/a.service.* is empty[\s\S]*write the unit into/);
    expect(all).not.toMatch(/b.service.* is empty/);
  }
  expect(run(['plan', 'b', '--units', dir, '--mask', 'main.target']).all).not.toContain('empty');
});

test('a cycle is a warning where the plan goes on, and an error where the command fails', () => {
  const files = { 'a.service': service('After=b.service'), 'b.service': service('After=a.service') };
  const dir = folderWith({
    ...files,
    'soft.target': target('Wants=a.service b.service'),
    'default.target -> soft.target': '',
    'hard.target': target('Requires=a.service b.service'),
  });
  const soft = run(['plan', 'soft.target', '--units', dir]);
  expect([soft.status, soft.all.includes('error'), soft.stderr]).toEqual([
    0,
    false,
    expect.stringContaining('warning: ordering cycle'),
  ]);
  expect(run(['plan', 'hard.target', '--units', dir])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('error: ordering cycle'),
  });
  expect(run(['verify', '--units', dir])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('error: ordering cycle'),
  });
});

test('each SARIF result has a place, also one that belongs to no file', () => {
  const cwd = folderWith({ 'units/a.service': service() });
  const { results } = run(['verify', '--units', 'units', 'absent.service', '--sarif'], { cwd }).json().runs[0];
  expect(results.map(({ locations }) => locations[0].physicalLocation.artifactLocation.uri)).toEqual(['units']);
});
