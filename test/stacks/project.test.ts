// Finding a project, what its commands then use, `init`, and completion.
import { execFileSync } from 'node:child_process';
import { chownSync, cpSync, existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { findProject } from '../../src/load/project/project.js';
import { BOOTWAVE, folderWith, project, run } from '../support/live.js';
import { needs } from '../support/needs.js';
import { noting, projectWith, script } from '../support/project.js';

const planned = (result) =>
  result
    .json()
    .jobs.map(({ unit }) => unit)
    .filter((unit) => !/\.(target|slice)$/.test(unit))
    .sort();

test('the nearest bootwave.conf with Units= marks the project', () => {
  const dir = folderWith({
    'bootwave.conf': '\ufeff[Manager]\r\nUnits = a "b c" ; note\r\nUnits=d\r\n',
    'a/bootwave.conf': 'Jobs=2\n#Units=.\n',
    'b c/bootwave.conf': 'Units=.\n',
    'd/.keep': '',
  });
  expect(findProject(`${dir}/a`)).toMatchObject({ folder: dir, units: [`${dir}/a`, `${dir}/b c`, `${dir}/d`] });
  expect(findProject(`${dir}/b c`).folder).toBe(`${dir}/b c`);
});

test('a folder that Units= names must exist', () =>
  expect(() => findProject(folderWith({ 'bootwave.conf': '\nUnits=a,b\n' }))).toThrow(
    /bootwave.conf:2: .*"a,b".*not commas/,
  ));

needs('root')("another user's file marks no project", () => {
  const { dir, bootwave } = projectWith({ 'bootwave.conf': 'Units=.\n', 'a.service': noting('a') });
  chownSync(`${dir}/bootwave.conf`, 4321, 4321);
  expect(findProject(dir)).toBeUndefined();
  expect(bootwave('up -d')).toMatchObject({ status: 2, stderr: expect.stringContaining('another user') });
});

test('with nothing enabled, the plan has each unit that no other starts', () => {
  const { bootwave, dir } = projectWith({
    'src/.keep': '',
    'units/web.service': noting('web', '[Unit]\nWants=x@1.service\nOnFailure=alarm.service'),
    'units/x@.service': noting('x'),
    'units/alarm.service': noting('alarm'),
    'units/backup.timer': '[Timer]\nOnCalendar=daily\n',
    'units/backup.service': noting('backup', '[Unit]\nRequires=dump.service'),
    'units/dump.service': noting('dump'),
    'units/api.socket': '[Socket]\nListenStream=%t/api\n',
    'units/api.service': noting('api', '[Unit]\nRequires=api.socket'),
    'units/a.service': noting('a', '[Unit]\nWants=b.service'),
    'units/b.service': noting('b', '[Unit]\nWants=a.service'),
    'units/off.service -> /dev/null': '',
  });
  const expected = ['a.service', 'api.socket', 'b.service', 'backup.timer', 'web.service', 'x@1.service'];
  expect(planned(bootwave('plan --json', { cwd: `${dir}/src` }))).toEqual(expected);
});

test('why, graph, verify and enable use the project, and --system does not', () => {
  const { bootwave, dir } = projectWith({
    'units/mine.service': noting('mine', '[Install]\nWantedBy=multi-user.target'),
    'units/other.service': noting('other', 'Restrat=always'),
  });
  expect(bootwave('why mine').stdout).toContain('project.target');
  expect(bootwave('graph').stdout).toContain('mine.service');
  expect(bootwave('verify').stdout).toContain('Restrat');
  expect(bootwave('plan --system --json').stdout).not.toContain('mine.service');
  expect(bootwave('plan --system --units units').status).toBe(2);
  expect(bootwave('enable mine').status).toBe(0);
  expect(existsSync(`${dir}/units/multi-user.target.wants/mine.service`)).toBe(true);
  expect(planned(bootwave('plan --json'))).toEqual(['mine.service']);
});

test('%Y/.. is refused with what to write', () =>
  expect(projectWith({ 'units/a.service': noting('a', 'WorkingDirectory=%Y/..') }).bootwave('verify').stdout).toMatch(
    /holds "\.\.".*leave the line out/,
  ));

test('the starter of init passes verify and comes up', () => {
  const { bootwave } = projectWith({}, { marked: false });
  expect(bootwave('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('bootwave init') });
  expect(bootwave('init --json').json().written).toEqual(['bootwave.conf', 'units/example.service']);
  expect(bootwave('verify --strict').status).toBe(0);
  expect(bootwave('up -- true').status).toBe(0);
});

test('init overwrites nothing, and a release runs before the rest', () => {
  const mine = script('echo mine >>starts; exec sleep 600', '[Unit]\nAfter=job.service');
  const { bootwave, read, starts } = projectWith(
    {
      Procfile: 'job: echo job >>starts; sleep 600\nweb: false\nrelease: sleep 0.1; echo release >>starts\n',
      'units/web.service': mine,
    },
    { marked: false },
  );
  expect(bootwave('init --json').json().kept).toEqual(['units/web.service']);
  expect(bootwave('init --json').json().written).toEqual([]);
  expect([read('units/web.service'), bootwave('up -- true').status, starts()[0], starts().length]).toEqual([
    mine,
    0,
    'release',
    3,
  ]);
});

test('init writes nothing where the Procfile is faulty', () => {
  const { bootwave, read } = projectWith({ Procfile: 'web: a\noops\n' }, { marked: false });
  expect([bootwave('init').status, read('bootwave.conf')]).toEqual([2, '']);
});

test("bash completes the project's units, but not as the value of a flag", () => {
  const { dir, env } = projectWith({
    'units/web.service': noting('web'),
    'units/worker.service': noting('worker'),
    'other/wiki.service': noting('wiki'),
    [`bin/bootwave -> ${BOOTWAVE}`]: '',
  });
  const complete = (line) =>
    execFileSync(
      'bash',
      [
        '-c',
        `source <(bootwave completion bash); COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _bootwave; echo "\${COMPREPLY[*]}"`,
      ],
      { cwd: dir, env: { ...process.env, ...env, PATH: `${dir}/bin:${process.env.PATH}` }, encoding: 'utf8' },
    ).trim();
  expect(complete("bootwave restart ''")).toBe('web.service worker.service');
  expect(complete('bootwave logs --units other w')).toBe('wiki.service');
  expect(complete('bootwave logs --units w')).toBe('');
  expect(complete('bootwave up --w')).toBe('--watch');
  for (const words of ['up -w', 'up --exclude', 'attach', 'exec'])
    expect(complete(`bootwave ${words} we`), words).toBe('web.service');
  expect([complete('bootwave exec -w we'), complete('bootwave up --no')]).toEqual(['', '--no-deps']);
});

test('the help fits into 80 columns', () =>
  expect(
    run(['--help'])
      .stdout.split('\n')
      .filter((line) => line.length > 80),
  ).toEqual([]));

test('the demo runs from a copy outside the checkout', () => {
  const { dir, bootwave } = projectWith({}, { marked: false });
  cpSync(`${project}/fixtures/demo`, dir, { recursive: true });
  const { status, stderr } = bootwave('up demo -- true');
  expect([status, stderr.match(/hello from store/g)?.length]).toEqual([0, 2]);
});

test('a built checkout has its type declarations', () =>
  expect(existsSync(`${project}/dist/types/index.d.ts`)).toBe(true));
