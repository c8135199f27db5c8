// `bootwave races` on projects, with real processes. test/explain/races.test.ts has the search's rules.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isAlive, until } from '../support/live.js';
import { needs } from '../support/needs.js';
import { projectWith, script } from '../support/project.js';
import { inTerminal } from '../support/terminal.js';

const SLOW = { timeout: 240_000 };
const oneshot = (command, more = '') => script(command, `Type=oneshot\nRemainAfterExit=yes\n${more}`);
const RACE = { schema: oneshot('touch made/schema'), api: oneshot('cat made/schema') };

function searchable(units, more = {}) {
  const files = Object.entries(units).map(([name, text]) => [`units/${name}.service`, text]);
  const project = projectWith({
    reset: '#!/bin/sh\nrm -rf made; mkdir made; echo >>resets\n',
    ...Object.fromEntries(files),
    ...more,
  });
  project.env.TMPDIR = `${project.dir}/tmp`;
  mkdirSync(project.env.TMPDIR);
  return { ...project, races: (flags = '') => project.bootwave(`races --reset ./reset ${flags}`.trim(), SLOW) };
}

const said = ({ races }) => races.map(({ kind, unit, needs }) => `${kind} ${unit} ${needs}`);

test('--fix mends a race, and the next search finds nothing and leaves nothing', SLOW, () => {
  const { races, read, env } = searchable(RACE);
  const first = races('--fix --json');
  expect([first.status, said(first.json())]).toEqual([1, ['start-order api.service schema.service']]);
  expect(read('resets')).toHaveLength(first.json().boots);
  expect(read('units/api.service.d/after-schema.service.conf')).toContain('[Unit]\nAfter=schema.service\n');
  const second = races('--json');
  expect([second.status, second.json()]).toMatchObject([0, { ok: true, races: [], unstable: [] }]);
  const left = Object.values(env).flatMap((folder) => {
    mkdirSync(folder, { recursive: true });
    return readdirSync(folder, { recursive: true });
  });
  expect(left.filter((path) => path !== 'bootwave')).toEqual([]);
});

test('a fix that cannot be written does not cost the findings', SLOW, () => {
  const { races, read } = searchable(RACE, { 'units/api.service.d/after-schema.service.conf': '# Not wanted.\n' });
  const { status, stdout, stderr } = races('--fix');
  expect([status, read('units/api.service.d/after-schema.service.conf')]).toEqual([1, '# Not wanted.\n']);
  expect(stdout).toContain('race: api.service fails unless schema.service has started first');
  expect(stdout).not.toContain('wrote');
  expect(stderr).toContain('after-schema.service.conf cannot be written');
});

test.each([
  [
    'readiness',
    { db: script('touch made/db; exec sleep 600'), api: oneshot('cat made/db', '[Unit]\nAfter=db.service') },
  ],
  ['stop-order', { db: oneshot('touch made/db', 'ExecStop=rm made/db'), api: oneshot('true', 'ExecStop=cat made/db') }],
])('a %s race is found, and the command that it names shows it', SLOW, (kind, units) => {
  const { races, bootwave, dir } = searchable(units);
  const found = races('--json').json();
  expect([said(found), found.unstable]).toEqual([[`${kind} api.service db.service`], []]);
  execFileSync(`${dir}/reset`, { cwd: dir });
  const words = found.races[0].seeIt.split(' ').slice(1);
  expect(bootwave([...new Set([...words, '--once'])]).all).toContain('made/db: No such file');
});

test('a service that is kept busy for longer than --settle still gets to fail', SLOW, () => {
  const busy = `#!/bin/bash\nend=$((\${EPOCHREALTIME/[.,]} + 700000))\nwhile ((\${EPOCHREALTIME/[.,]} < end)); do :; done\nexit 3\n`;
  const { races } = searchable({ slow: '[Service]\nExecStart=@DIR@/busy\n' }, { busy });
  expect(races('--settle 400ms --json').json().unstable).toMatchObject([{ unit: 'slow.service', fails: 'always' }]);
});

test('SARIF has each race and each unstable unit at its command', SLOW, () => {
  const { status, json } = searchable({ ...RACE, broken: oneshot('exit 3') }).races('--sarif');
  const results = json().runs[0].results.map(({ ruleId, locations: [{ physicalLocation }] }) => [
    ruleId,
    physicalLocation.artifactLocation.uri,
    physicalLocation.region.startLine,
  ]);
  expect([status, ...results.sort()]).toEqual([
    1,
    ['start-order-race', 'units/api.service', 2],
    ['unstable-unit', 'units/broken.service', 2],
  ]);
});

test('a running stack is neither reset nor booted again', () => {
  const { bootwave, races, read, status } = searchable({ web: script('exec sleep 600') });
  bootwave('up --detach');
  const before = status('web');
  expect(races()).toMatchObject({ status: 1, stderr: expect.stringContaining('these units are running') });
  expect([read('resets'), status('web')]).toMatchObject(['', { activeState: 'active', mainPid: before.mainPid }]);
});

/** Its second boot never ends, and notes the id of the process that keeps it from that. */
const STUCK = {
  stuck: oneshot('test $(wc -l <resets) = 1 || { echo $$ >pid; exec sleep 600; }'),
  other: oneshot('true'),
};

needs('tmux')('a terminal shows the progress, and Ctrl-C leaves no process and no file', SLOW, async () => {
  const project = searchable(STUCK);
  const { shows } = inTerminal(project, 'races --reset ./reset');
  await shows(/boot 2 of about \d+, about \d.* left/);
  const pid = Number(await until(() => project.read('pid')));
  process.kill(Number(project.read('command.pid')), 'SIGINT');
  expect(await shows(/restored 130/)).toContain('the search is not finished; it was interrupted');
  expect([isAlive(pid), readdirSync(project.env.TMPDIR)]).toEqual([false, []]);
});

test('a search that runs out of time fails, and says what it has not tried', SLOW, () => {
  const { status, json } = searchable(STUCK).races('--budget 10s --json');
  expect([status, json()]).toMatchObject([1, { ok: false, stoppedBy: 'time', boots: 1, races: [], unstable: [] }]);
  expect(json().untried).toContainEqual({ unit: 'stuck.service', phase: 'start', without: ['other.service'] });
});

test.each([
  [['--reset', 'echo no database; exit 4'], 1, 'the command of --reset failed with exit code 4\n  no database'],
  [['nothing.target'], 1, 'nothing.target'],
  [['sysinit.target'], 1, 'sysinit.target starts no service'],
  [['--root', '.', '--fix'], 2, 'cannot be combined with --fix'],
  [['--seed', 'x'], 2, '--seed'],
])('races %j is refused with its cause', (flags, status, cause) => {
  const result = searchable(RACE).bootwave(['races', ...flags]);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(cause) });
});
