// The units that `init` makes of a Procfile, and what becomes of them when that is edited.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { withExec } from '../../src/load/project/shell-line.js';
import { until } from '../support/live.js';
import { needs } from '../support/needs.js';
import { projectWith } from '../support/project.js';

function initialised(files) {
  const stack = projectWith(files, { marked: false });
  stack.bootwave('init');
  return stack;
}

needs('python3')("a Python program's output is not held back", async () => {
  const { bootwave } = initialised({
    'web.py': 'import time\nprint("listening")\ntime.sleep(600)\n',
    Procfile: 'web: python3 web.py\n',
  });
  expect(bootwave('up -d', { env: { PYTHONUNBUFFERED: undefined } }).status).toBe(0);
  await until(() => bootwave('logs web').stdout.includes('listening'));
});

test('the program is the main process, and one that reads its input stays up', () => {
  const { bootwave, status } = initialised({ Procfile: 'web: cd units && A=1 cat\n' });
  expect([bootwave('up -d').status, bootwave('verify --strict').status]).toEqual([0, 0]);
  const { mainPid } = status('web');
  expect(readFileSync(`/proc/${mainPid}/comm`, 'utf8')).toBe('cat\n');
  expect(readFileSync(`/proc/${mainPid}/environ`, 'utf8').split('\0')).toEqual(
    expect.arrayContaining(['A=1', 'PORT=5000']),
  );
});

test.each([
  ['npm start', 'exec npm start'],
  ['A=1 B="x y" node a.js --port $PORT', 'A=1 B="x y" exec node a.js --port $PORT'],
  ['cd web && ./run "a; b" \'c | d\' >log 2>&1 # note; x', 'cd web && exec ./run "a; b" \'c | d\' >log 2>&1 # note; x'],
  ['a | b; c -j $(nproc) ${X:-y} $((1 + 2));', 'a | b; exec c -j $(nproc) ${X:-y} $((1 + 2));'],
  ['test -e x || "$BIN" serve', 'test -e x || exec "$BIN" serve'],
])('%s gets exec', (line, expected) => expect(withExec(line)).toBe(expected));

test.each([
  'exec npm start',
  'a | tee log',
  'a & b',
  'a; wait',
  'A=1',
  'while date; do sleep 1; done',
  '. ./functions.sh && serve',
  "trap 'rm x' EXIT; serve",
  '(cd web; serve)',
  'a "$(b "c")"',
  "a 'open",
])('%s stays as it is', (line) => expect(withExec(line)).toBe(line));

test('up tells of an edit of the Procfile, and init --update carries it over and keeps the other lines', () => {
  const line = (name, word) => `${name}: echo '${word}' "$A" >>starts; sleep 600\n`;
  const { bootwave, write, read, starts } = initialised({ Procfile: line('web', 'old') + line('same', 'same') });
  write({ 'units/web.service': read('units/web.service').replace('[Service]\n', '[Service]\nEnvironment=A=mine\n') });
  expect(bootwave('up -d').stderr).toBe('');
  write({ Procfile: line('web', 'new') + line('same', 'same') + line('job', 'job') });
  const { stdout, stderr } = bootwave('up');
  expect(stderr).toMatch(/^warning: Procfile has changed for web, job; .*bootwave init --update/);
  expect(stdout).not.toContain('nothing has changed');
  const planned = { written: ['units/job.service'], updated: ['units/web.service'] };
  expect(bootwave('init --update --dry-run --json').json()).toMatchObject(planned);
  expect(bootwave('init --update --json').json()).toMatchObject(planned);
  expect(bootwave('up')).toMatchObject({ status: 0, stderr: '' });
  expect(starts().sort()).toEqual(['job ', 'new mine', 'old mine', 'same ']);
});

test("init --update replaces no command of the user's own, and deletes no file", () => {
  const { bootwave, write, read } = projectWith({ 'Procfile.dev': 'a: sleep 600\nb: sleep 600\n' }, { marked: false });
  bootwave('init --procfile Procfile.dev');
  const files = {
    'units/a.service': read('units/a.service').replace('exec sleep', 'exec nice sleep'),
    'units/b.service': read('units/b.service'),
  };
  write({ ...files, 'Procfile.dev': 'a: sleep 601\n' });
  expect(bootwave('up -- true').stderr).toMatch(
    /Procfile.dev has changed for a;.*\n.*no longer has b; delete units\/b.service/,
  );
  expect(bootwave('init --update')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/units\/a.service has an ExecStart= of your own.*\n.*no longer has b/),
  });
  expect(Object.keys(files).map(read)).toEqual(Object.values(files));
});

test('--watch tells of a save of the Procfile', async () => {
  const { background, write } = initialised({ Procfile: 'a: sleep 600\n' });
  const up = background('up --watch');
  await up.says(/Everything is up/);
  write({ Procfile: 'a: sleep 601\n' });
  await up.says(/warning: Procfile has changed for a/);
});
