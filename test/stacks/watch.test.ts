// `up --watch`, and the watcher under it.
import { linkSync, renameSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { TreeWatcher } from '../../src/host/tree-watcher.js';
import { folderWith, until, writeFiles } from '../support/live.js';
import { noting, projectWith, script } from '../support/project.js';

function watching(files, ...patterns) {
  const dir = folderWith(files);
  const bursts = [];
  const watcher = new TreeWatcher(dir, patterns, {
    changed: (paths) => bursts.push(paths),
    trouble: (message) => bursts.push(message),
  });
  onTestFinished(() => watcher.close());
  return { dir, write: (more) => writeFiles(dir, more), next: () => until(() => bursts.shift()) };
}

test("a burst of saves is one change, without editors' side files", async () => {
  const { write, next } = watching({ 'src/a.js': '' }, 'src');
  for (const text of ['1', '2', '3']) write({ 'src/a.js': text, 'src/new/[id]/b.js': text });
  write({ 'src/.a.js.swp': '', 'src/a.js~': '', 'src/node_modules/c.js': '', 'other.js': '' });
  expect(await next()).toEqual(['src/a.js', 'src/new/[id]/b.js']);
  write({ 'src/new/[id]/b.js': 'again' });
  expect(await next()).toEqual(['src/new/[id]/b.js']);
});

test('a file that is replaced, and a folder that is made anew, stay watched', async () => {
  const { dir, write, next } = watching({ 'app.js': '' }, 'app.js', 'build/out');
  for (const text of ['1', '2']) {
    write({ saved: text });
    renameSync(`${dir}/saved`, `${dir}/app.js`);
    expect(await next()).toEqual(['app.js']);
    rmSync(`${dir}/build`, { recursive: true, force: true });
    write({ 'build/out/a': text });
    expect(await next()).toEqual(['build/out/a']);
  }
  write({ 'build/out/a': 'in place' });
  expect(await next()).toEqual(['build/out/a']);
});

test('globs choose files at their own depth, and ! leaves some out', async () => {
  const { write, next } = watching({}, '*.{json,yml}', 'src/**/*.js', '!**/*.test.js', '.env.*');
  const [wanted, others] = [
    ['.env.local', 'a.yml', 'src/a.js', 'src/b/c.js'],
    ['x/a.yml', 'src/a.css', 'src/b/c.test.js'],
  ];
  write(Object.fromEntries([...wanted, ...others].map((name) => [name, ''])));
  expect(await next()).toEqual(wanted);
});

test('--watch restarts a unit for its paths and its file, and starts a new one', async () => {
  const watched = (word) => noting(word, '[X-Bootwave]\nWatch=src');
  const { bootwave, write, starts, status } = projectWith({
    'units/a.service': watched('a'),
    'units/other.service': noting('other'),
    'units/stopped.service': watched('stopped'),
  });
  bootwave('up -d --watch');
  bootwave('stop stopped');
  const after = async (files, count) => {
    write(files);
    await until(() => starts().length >= 3 + count);
  };
  await after({ 'src/1': '', 'src/2': '' }, 1);
  await after({ 'units/a.service': watched('edited'), 'src/1': 'too' }, 2);
  await after({ 'units/new.service': noting('new') }, 3);
  // More restarts than the start limit allows.
  for (let count = 4; count < 9; count++) await after({ 'src/1': String(count) }, count);
  expect([starts().slice(3), status('stopped').activeState]).toEqual([
    ['a', 'edited', 'new', ...Array(5).fill('edited')],
    'inactive',
  ]);
});

test('where the new file does not load, the old process goes on, and Restart= still works', async () => {
  const { bootwave, write, starts, status } = projectWith({ 'units/a.service': noting('old', 'Restart=always') });
  bootwave('up -d');
  bootwave('up --watch');
  const { mainPid } = status('a');
  write({ 'units/a.service': '[Service\n' });
  await until(() => /a.service:1: .*keeps running/.test(bootwave('logs a').stdout));
  expect(status('a').mainPid).toBe(mainPid);
  bootwave('kill a -s KILL');
  await until(() => starts().length === 2);
  write({ 'units/a.service': noting('new') });
  await until(() => starts().length === 3);
  expect(starts()).toEqual(['old', 'old', 'new']);
});

test('a unit that a save has broken comes back with the next save, and so do its dependents', async () => {
  const { bootwave, write, status } = projectWith({
    'app.sh': 'echo up; sleep 600',
    'units/a.service': script('. ./app.sh', '[X-Bootwave]\nReady=log:up\nWatch=app.sh'),
    'units/b.service': noting('b', '[Unit]\nRequires=a.service\nAfter=a.service'),
  });
  bootwave('up -d --watch');
  write({ 'app.sh': 'exit 1' });
  await until(() => status('a').activeState === 'failed');
  write({ 'app.sh': 'echo up; sleep 601' });
  await until(() => status('b').activeState === 'active');
  expect(status('a').activeState).toBe('active');
});

test('verify names a Watch= path that does not exist', () => {
  const { bootwave } = projectWith({
    'src/.keep': '',
    'units/a.service': noting('a', '[X-Bootwave]\nWatch=src scr *.js'),
  });
  expect(bootwave('verify').stdout).toMatch(/^.*a.service:4: warning: Watch=scr: .*\n.* 1 warning\n$/);
});

test('a change behind a link counts, wherever on its way it is made', async () => {
  const { dir, write, next } = watching(
    {
      'far/v1/a': '',
      'far/v2/a': 'two',
      'far/lib/b': '',
      'far/hard': '',
      'far/now -> v1': '',
      'far/lib/circle -> ../../src': '',
      'src/a -> ../far/now/a': '',
      'src/lib -> @DIR@/far/lib': '',
      'src/late -> ../far/new/c': '',
    },
    'src',
  );
  const after = (change) => next(change());
  expect(await after(() => write({ 'far/v1/a': 'in place' }))).toContain('src/a');
  write({ 'far/saved': 'renamed', 'far/next -> v2': '' });
  expect(await after(() => renameSync(`${dir}/far/saved`, `${dir}/far/v1/a`))).toContain('src/a');
  expect(await after(() => renameSync(`${dir}/far/next`, `${dir}/far/now`))).toContain('src/a');
  expect(await after(() => write({ 'far/lib/b': 'x' }))).toEqual(['src/lib/b']);
  expect(await after(() => write({ 'far/new/c': 'x' }))).toEqual(['src/late']);
  await after(() => linkSync(`${dir}/far/hard`, `${dir}/src/hard`));
  expect(await after(() => write({ 'far/hard': 'x' }))).toEqual(['src/hard']);
});

test('--watch follows a linked .env, unit file and folder of drop-ins', async () => {
  const { bootwave, write, starts } = projectWith({
    'shared/env': 'A=1\n',
    'shared/a.service': noting('$A$B'),
    'shared/d/b.conf': '[Service]\nEnvironment=B=1\n',
    '.env -> shared/env': '',
    'units/a.service -> ../shared/a.service': '',
    'units/a.service.d -> ../shared/d': '',
  });
  bootwave('up -d --watch');
  const saves = {
    'shared/env': 'A=2\n',
    'shared/d/b.conf': '[Service]\nEnvironment=B=2\n',
    'shared/a.service': noting('new'),
  };
  for (const [index, [path, text]] of Object.entries(saves).entries()) {
    write({ [path]: text });
    await until(() => starts().length === index + 2);
  }
  expect(starts()).toEqual(['11', '21', '22', 'new']);
});

const SOUND = {
  '.env': 'A=1\n',
  'db.sh': 'echo up; exec sleep 600',
  'units/db.service': script('. ./db.sh', '[X-Bootwave]\nReady=log:up\nWatch=db.sh'),
  'units/web.service': noting('web$A', '[Unit]\nRequires=db.service\nAfter=db.service'),
};

test.each([
  ['up --watch', 'units/db.service', '[Service\n'],
  ['up --watch web', 'units/db.service', '[Service]\n'],
  ['up --watch web', 'units/web.service', '[Service]\n'],
  ['up --watch', '.env', 'A="1\n'],
  ['up --watch', 'db.sh', 'exit 3'],
  ['up --watch -d', '.env', 'A="1\n'],
  ['up --watch -d web', 'units/db.service', '[Service]\n'],
])('`%s` outlasts a broken %s, and a save brings the stack up', async (line, path, broken) => {
  const { background, bootwave, write, status, starts } = projectWith({ ...SOUND, [path]: broken });
  const up = background(line);
  await up.says(/failed to start; .*a save tries again/);
  if (line.includes('-d')) expect(await up.exited).toBe(1);
  expect(bootwave('status --json').json().state).not.toBe('starting');
  write({ [path]: SOUND[path] });
  await until(() => ['db', 'web'].every((unit) => status(unit).activeState === 'active') && starts().length > 0);
  expect(new Set(starts())).toEqual(new Set(['web1']));
});
