// Looking into an image with no manager: `cat`, `show`, `list`, the dry run, the what-ifs, and what is said about each.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { load } from '../../src/index.js';
import { tarOf } from '../support/images.js';
import { folderWith, run, SYSTEMCTL, stack } from '../support/live.js';
import { service, target } from '../support/memory.js';

const [ETC, LIB] = ['etc/systemd/system', 'usr/lib/systemd/system'];
const enabled = (name) => ({ [`${ETC}/multi-user.target.wants/${name} -> /${LIB}/${name}`]: '' });
const INSTALL = '[Install]\nWantedBy=multi-user.target\n';
const SHOP = {
  'bin/sh': '#!/bin/sh\n',
  'bin/true': '#!/bin/sh\n',
  'etc/passwd': 'shop:x:7:7::/:/bin/sh\n',
  'etc/systemd/system.conf': '[Manager]\nDefaultTimeoutStartSec=7\n',
  [`${LIB}/web.service`]: service('Description=Web \x1b[31m | Requires=db.service | After=db.service') + INSTALL,
  [`${ETC}/web.service.d/x.conf`]: '[Service]\nUser=shop\nMemoryMax=10%\n',
  [`${ETC}/www.service -> /${LIB}/web.service`]: '',
  [`${LIB}/db.service`]: service(),
  [`${LIB}/spare.service`]: service() + INSTALL,
  [`${LIB}/job.timer`]: `[Timer]\nOnCalendar=daily\n${INSTALL}`,
  [`${LIB}/job.service`]: service(),
  [`${ETC}/old.service -> /dev/null`]: '',
  ...enabled('web.service'),
  ...enabled('job.timer'),
};

const imageWith = (files = {}) => `${folderWith({ image: gzipSync(tarOf({ ...SHOP, ...files })) })}/image`;
const inImage = (files, ...args) => run([...args, '--root', imageWith(files)]);

describe('cat, show and list', () => {
  test('cat prints each file under its name, with escape characters spelt out', () => {
    expect(inImage({}, 'cat', 'www', 'old')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(
        /^# \/usr\S+web.service\n\[Unit\]\nDescription=Web \\x1b\[31m\n.*\n\n# \S+x.conf\n\[Service\].*\n\n# Unit old.service is masked.\n$/s,
      ),
    });
    expect(inImage({}, 'cat', 'd*.service', '--json').json().units).toEqual([
      { name: 'db.service', loadState: 'loaded', files: [{ path: `/${LIB}/db.service`, text: service() }] },
    ]);
  });

  test("show applies drop-ins and the image's defaults, and takes nothing from this machine", () => {
    const { status, stdout } = inImage({}, 'show', 'www');
    const lines = stdout.split('\n');
    const expected = [
      'Id=web.service',
      'User=shop',
      'TimeoutStartUSec=7s',
      'MemoryMax=10%',
      'WantedBy=multi-user.target',
      'UnitFileState=enabled',
      'Description=Web \\x1b[31m',
    ];
    expect([status, lines]).toEqual([0, expect.arrayContaining(expected)]);
    expect(lines.filter((line) => /^(Limit|MainPID|ActiveState)/.test(line))).toEqual([]);
    expect(inImage({}, 'show', 'web', '-p', 'User', '--value').stdout).toBe('shop\n');
    expect(inImage({}, 'show', 'web', '-p', 'User', '--json').json().units).toEqual([
      { name: 'web.service', properties: { User: ['shop'] } },
    ]);
    expect(run(['show', '-p', 'User', 'web', `--root=${imageWith()}`], { program: SYSTEMCTL }).stdout).toBe(
      'User=shop\n',
    );
    expect(inImage({}, 'show', '*', '--json').json().units.length).toBeGreaterThan(20);
  });

  test('list says of each unit whether it is enabled, and whether the boot starts it', () => {
    const rows = (...args) =>
      inImage({}, 'list', '--json', ...args)
        .json()
        .units.map((unit) => `${unit.name} ${unit.fileState} ${unit.atBoot}`);
    expect(rows()).toEqual([
      'db.service static starts',
      'job.service static on-demand',
      'job.timer enabled starts',
      'old.service masked no',
      'spare.service disabled no',
      'web.service enabled starts',
    ]);
    expect([rows('www*'), rows('--all')]).toEqual([
      ['web.service enabled starts'],
      expect.arrayContaining(['basic.target static starts']),
    ]);
    expect(inImage({}, 'list').stdout).toMatch(
      /^UNIT +FILE +AT BOOT +DESCRIPTION\n.*\nweb.service +enabled +starts +Web \\x1b/s,
    );
  });

  test.each([
    [['cat', 'wbe'], 1, 'did you mean web.service'],
    [['cat', 'x*'], 1, 'no unit file matches'],
    [['show', 'gone'], 1, 'gone.service was not found'],
    [['show', 'a@.service'], 2, 'is a template'],
    [['list', '--failed'], 2, 'nothing has run'],
    [['list', '--socket', '/a'], 2, 'cannot be used with'],
  ])('%j exits with %i', (args, status, message) =>
    expect(inImage({}, ...args)).toMatchObject({ status, stderr: expect.stringContaining(message) }),
  );

  test('with no --root they describe a stack, from its manager where that runs', async () => {
    const world = stack({ 'a.service': service('Description=\x1b]0;title\x07', 'ExecStart=sleep 100') });
    const shown = () => world.command('show', 'a', '-p', 'Description,SubState').stdout;
    expect(shown()).toBe('Description=\\x1b]0;title\\x07\nSubState=dead\n');
    await world.boot();
    expect(shown()).toBe('Description=\\x1b]0;title\\x07\nSubState=running\n');
    const env = { ...world.env, BOOTWAVE_SOCKET: world.socket() };
    expect(run(['show', '-P', 'Description', 'a'], { program: SYSTEMCTL, env }).stdout).toBe('\\x1b]0;title\\x07\n');
    expect(world.command('cat', 'a').stdout).toContain('ExecStart=sleep 100');
    expect(world.command('list', '--partition', '1')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('need --root'),
    });
  });

  test('the completion offers the new commands and flags, and the units in an image file', () => {
    const script = run(['completion', 'bash']).stdout;
    const offered = (...words) =>
      run([], {
        before: [
          'bash',
          '-c',
          `node=$1 cli=$2; bootwave() { "$node" "$cli" "$@"; }\n${script}\nCOMP_WORDS=(bootwave ${words.join(' ')}) COMP_CWORD=${words.length}; _bootwave; echo "\${COMPREPLY[*]}"`,
          'bash',
        ],
      }).stdout.trim();
    expect([offered('sho'), offered('verify', '--write'), offered('diff', '--ma'), offered('list', '--part')]).toEqual([
      'show',
      '--write-baseline',
      '--mask',
      '--partition',
    ]);
    expect([
      offered('cat', '--root', imageWith(), 'sp'),
      offered('boot', '--root', imageWith(), '--mask', 'db'),
    ]).toEqual(['spare.service', 'db.service']);
    expect(offered('cat', '--root', '-', 'sp')).toBe('');
  });
});

describe('the dry run', () => {
  const withDb = (lines) => ({ [`${ETC}/db.service`]: service('', lines) });

  test('takes an image file and --mask, which a real boot does not', () => {
    expect(inImage({}, 'boot', '--dry-run')).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('started   web.service'),
    });
    expect(inImage({}, 'boot', '--dry-run', '--mask', 'web')).toMatchObject({
      status: 0,
      stdout: expect.not.stringContaining('web.service'),
    });
    expect(run(['boot', '--units', folderWith(), '--mask', 'a'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--mask needs --dry-run'),
    });
  });

  test.each([
    ['ExecStart=/bin/gone', /203\/EXEC.*db.service:4: \/bin\/gone does not exist/],
    ['ExecStart=/etc/passwd | Type=exec', /203\/EXEC.*is not an executable file/],
    ['ExecStart=/bin/true | ExecStartPre=gone', /203\/EXEC.*gone is not on the search path/],
    ['ExecStart=/bin/true | User=gone', /217\/USER.*no user gone/],
    ['ExecStart=/bin/true | Group=gone', /216\/GROUP.*no group gone/],
    ['ExecStart=/bin/true | EnvironmentFile=/etc/gone', /\/etc\/gone does not exist/],
  ])('fails a service with %s, and never says that it started', (lines, cause) => {
    const { status, stdout } = inImage(withDb(lines), 'boot', '--dry-run');
    expect([status, stdout]).toEqual([1, expect.stringMatching(cause)]);
    expect(stdout).not.toContain('started   db.service');
    const { ok, reached, failures, jobs } = inImage(withDb(lines), 'boot', '--dry-run', '--json').json();
    expect([ok, reached, failures, jobs.find(({ unit }) => unit === 'db.service')]).toMatchObject([
      false,
      true,
      [{ unit: 'db.service' }],
      { result: 'failed' },
    ]);
  });

  test('stops what waits for such a service, and excuses a - prefix and an unmet condition', () => {
    expect(inImage(withDb('Type=oneshot | ExecStart=/bin/gone'), 'boot', '--dry-run').stdout).toMatch(
      /failed +web.service: .*db.service/,
    );
    for (const lines of [
      'ExecStartPre=-/bin/gone | ExecStart=/bin/true',
      'ExecStart=/bin/gone | [Unit] | ConditionPathExists=/bin/gone',
    ])
      expect(inImage(withDb(lines), 'boot', '--dry-run').status).toBe(0);
  });
});

describe('--mask', () => {
  test('plan says what it changes, also as JSON and in the library', () => {
    expect(inImage({}, 'plan', '--mask', 'web').stdout).toMatch(
      /\nWhat --mask web changes:\nJobs\n +- +start +db.service +pulled in by web.service.*\n +- +start +web.service/,
    );
    expect(inImage({}, 'plan', '--mask', 'job').stdout).toMatch(
      /Findings\n +\+ .*job.timer starts job.service, but .* is masked/,
    );
    const unread = { [`${ETC}/db.service.d/x.conf -> /gone`]: '' };
    expect(inImage(unread, 'plan', '--mask', 'spare').stdout).toContain('--mask spare changes nothing in this plan.');
    expect(inImage({}, 'plan', '--mask', 'basic.target')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('With it there is no plan'),
    });
    const root = folderWith(SHOP);
    const { changes } = run(['plan', '--root', root, '--mask', 'web', '--json']).json();
    expect(changes.jobs.removed.map(({ unit }) => unit)).toEqual(['db.service', 'web.service']);
    expect(load({ root, mask: ['web'] }).plan().changes).toEqual(changes);
    expect(load({ root }).plan()).not.toHaveProperty('changes');
  });

  test('diff applies it to the second system', () => {
    const image = imageWith();
    expect(run(['diff', image, image, '--mask', 'db'])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/- +start +db.service.*Findings\n +\+ .*db.service is masked/s),
    });
  });

  test.each([252, 257])('why names the masked requirement under systemd %i', (version) => {
    const why = (unit, masked, ...flags) =>
      inImage({}, 'why', unit, '--mask', masked, '--systemd-version', `${version}`, ...flags);
    expect(why('web', 'db').stdout).toMatch(
      /as db.service is masked:\n +web.service +requires +db.service +\S+web.service:3/,
    );
    expect(why('web', 'db', '--json').json().obstacles).toMatchObject([
      { to: 'db.service', cause: 'db.service is masked' },
    ]);
    expect(why('db', 'db').stdout).toMatch(/would have pulled it in through:\n +web.service +requires +db.service/);
    expect(why('web', 'basic.target').stdout).toMatch(
      /graphical.target +requires +multi-user.target.*\n +multi-user.target +requires +basic.target/,
    );
  });
});

describe('messages', () => {
  const needy = (folder, condition) => ({
    [`${folder}/login.service`]: service(`${condition} | Requires=bus.socket | After=bus.socket`),
    [`${ETC}/multi-user.target.wants/login.service -> /${folder}/login.service`]: '',
  });
  const UNMET = `ConditionPathExists=|/${LIB}/bus.service | ConditionPathExists=|/${LIB}/broker.service`;
  const severities = (files, command = 'verify') =>
    inImage(files, command, '--json')
      .json()
      .diagnostics.flatMap(({ code, severity }) => (code === 'missing-requirement' ? severity : []));

  test('what a unit requires is no fault while a missing package keeps the unit from running', () => {
    expect([
      severities(needy(LIB, UNMET)),
      severities(needy(LIB, UNMET), 'plan'),
      severities(needy(ETC, UNMET)),
    ]).toEqual([[], [], ['note']]);
  });

  test.each([
    ['one of its conditions is met', { ...needy(LIB, UNMET), [`${LIB}/broker.service`]: service() }],
    ['a boot can make the file', needy(LIB, 'ConditionPathExists=/etc/made-at-boot')],
    [
      'another unit requires it',
      { ...needy(LIB, UNMET), [`${ETC}/db.service.d/x.conf`]: target('Requires=login.service') },
    ],
  ])('it stays an error where %s', (_, files) => expect(severities(files)).toContain('error'));

  test('a fault that depends on a version which is only assumed names --systemd-version', () => {
    const files = {
      [`${ETC}/run-lock.mount`]: '[Mount]\nWhat=tmpfs\nWhere=/run/lock\n',
      [`${ETC}/bad.service`]: '[Service]\n',
    };
    const hinted = (...flags) =>
      inImage(files, 'verify', ...flags)
        .stdout.split('\n')
        .filter((line) => line.includes('--systemd-version'));
    expect(hinted()).toEqual([expect.stringMatching(/run-lock.mount.*252 is assumed, but from 256 on/)]);
    expect(hinted('--systemd-version', '252')).toEqual([]);
  });

  test('the plan of an image leaves out what matters only where bootwave boots it, unless that is asked for', () => {
    const files = {
      [`${LIB}/systemd-x.service`]: service('', 'ExecStart=/bin/true | PAMName=login'),
      ...enabled('systemd-x.service'),
    };
    expect(inImage(files, 'plan')).toMatchObject({
      stderr: '',
      stdout: expect.not.stringMatching(/passes over|\(systemd-x/),
    });
    for (const flags of [['-v'], ['--console', 'container']])
      expect(inImage(files, 'plan', ...flags)).toMatchObject({
        stderr: expect.stringContaining('PAMName='),
        stdout: expect.stringContaining('passes over'),
      });
    expect(inImage(files, 'plan', '--json').stdout).toMatch(/passedOver.*PAMName=/s);
  });
});
