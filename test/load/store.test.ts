import { readdirSync, readlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { passOverRule } from '../../src/load/config/passed-over.js';
import { DEFAULT_SETTINGS, parseSettings } from '../../src/load/config/settings.js';
import { BUILT_IN_ALIASES, BUILT_IN_FOLDER } from '../../src/load/search/search-path.js';
import { jobNames, planWith, service, storeWith, target } from '../support/memory.js';

const VENDOR = '/usr/lib/systemd/system';

test('an alias is the same unit, with the drop-ins of both names', () => {
  const unit = storeWith({
    [`${VENDOR}/ssh.service`]: service(),
    [`sshd.service -> ${VENDOR}/ssh.service`]: '',
    'sshd.service.d/x.conf': target('Description=Mine'),
  }).load('sshd.service');
  expect([unit.name, unit.aliases, unit.unit.Description]).toEqual(['ssh.service', ['sshd.service'], 'Mine']);
});

test('.upholds/ and WantsMountsFor= follow their manual', () => {
  const files = {
    'main.target': target('WantsMountsFor=/srv/a'),
    'main.target.upholds/a.service -> ../a.service': '',
    'a.service': service(),
    'srv.mount': '[Mount]\nWhat=x\n',
  };
  const { graph } = planWith(files);
  expect(graph.origins('main.target', 'Upholds', 'a.service')).toEqual([
    { kind: 'link', path: '/etc/systemd/system/main.target.upholds/a.service' },
  ]);
  expect(graph.neighbours('main.target', 'Wants')).toEqual(['srv.mount']);
});

test('an edge from fstab or an init script points at its line', () => {
  const { graph } = planWith({
    'main.target': target('Wants=local-fs.target shop.service'),
    '/etc/fstab': '# disks\n/dev/a /a ext4 x-systemd.after=shop.service\n',
    '/etc/init.d/shop': '#!/bin/sh\n### BEGIN INIT INFO\n# Required-Start: $network\n### END INIT INFO\n',
  });
  expect(graph.origins('a.mount', 'After', 'shop.service')).toEqual([{ kind: 'file', file: '/etc/fstab', line: 2 }]);
  expect(graph.origins('shop.service', 'After', 'network-online.target')).toEqual([
    { kind: 'file', file: '/etc/init.d/shop', line: 3 },
  ]);
});

test('SysVStartPriority= orders a unit among init scripts with no header', () => {
  const files = {
    'main.target': target('Wants=a.service b.service old.service'),
    'a.service': service('', 'ExecStart=x | SysVStartPriority=60'),
    'b.service': service('', 'ExecStart=x | SysVStartPriority=10'),
    '/etc/init.d/old': '#!/bin/sh\n',
    '/etc/rc2.d/S50old -> ../init.d/old': '',
  };
  expect(jobNames(planWith(files))).toEqual(['b.service', 'old.service', 'a.service']);
});

test('FsckPassNo= orders the checks that set it', () => {
  const pass = (number) => service('', `ExecStart=x | FsckPassNo=${number}`);
  const { plan } = planWith({
    'main.target': target('Wants=a.service b.service c.service'),
    'a.service': pass(2),
    'b.service': pass(1),
    'c.service': pass(2),
  });
  expect(plan.jobs.filter(({ after }) => after.includes('b.service')).map(({ unit }) => unit)).toEqual([
    'a.service',
    'c.service',
    'main.target',
  ]);
});

test('the built-in targets join only where the system has no sysinit.target', () => {
  expect(storeWith({}).load('default.target').name).toBe('graphical.target');
  expect(storeWith({ [`${VENDOR}/sysinit.target`]: target() }).load('default.target').loadState).toBe('not-found');
});

test('the links in targets/ are the built-in aliases', () => {
  const links = readdirSync(BUILT_IN_FOLDER, { withFileTypes: true }).filter((entry) => entry.isSymbolicLink());
  expect(Object.fromEntries(links.map(({ name }) => [name, readlinkSync(`${BUILT_IN_FOLDER}/${name}`)]))).toEqual(
    BUILT_IN_ALIASES,
  );
});

test('what a distribution ships for systemd is passed over, and the settings change that', () => {
  const store = storeWith({
    [`${VENDOR}/systemd-logind.service`]: service(),
    [`${VENDOR}/getty@.service`]: service(),
    [`${VENDOR}/cron.service`]: service(),
    'systemd-mine.service': service(),
  });
  const names = [
    'systemd-logind.service',
    'getty@tty1.service',
    'cron.service',
    'systemd-mine.service',
    'dev-sda.device',
  ];
  const passedOver = (settings) =>
    names.filter((name) => passOverRule({ ...DEFAULT_SETTINGS, ...settings })(store.load(name)));
  expect(passedOver({})).toEqual(['systemd-logind.service', 'getty@tty1.service', 'dev-sda.device']);
  expect(passedOver({ PassOver: ['cron.*'], DoNotPassOver: ['getty@*'] })).toEqual([
    'systemd-logind.service',
    'cron.service',
    'dev-sda.device',
  ]);
});

describe('bootwave.conf', () => {
  const CLEAN =
    '[Manager]\nVersion=1\nJobs=3 ; few\nDefaultTimeoutStopSec=1min\nLogFileSize=1M\nListen=8080\nStrict=true\nTokenFile=/etc/my tökens\n';
  test.each([CLEAN, CLEAN.replaceAll('\n', '\r\n'), `\ufeff${CLEAN}`, CLEAN.trimEnd(), CLEAN.replaceAll('=', '\t=\t')])(
    'means the same as %j',
    (text) => {
      expect(parseSettings(text, 'f')).toEqual({
        ...DEFAULT_SETTINGS,
        Jobs: 3,
        DefaultTimeoutStopSec: 60_000,
        LogFileSize: 2 ** 20,
        Listen: { host: '127.0.0.1', port: 8080 },
        Strict: true,
        TokenFile: '/etc/my tökens',
      });
    },
  );

  test.each([
    ['\njobs=3', /f:2: "jobs" is not a setting; did you mean Jobs\?/],
    ['Jobs=0\nStrict=perhaps', /f:1: Jobs: expected a whole number.*\nf:2: Strict: expected yes or no/],
    ['DefaultRestartSec=1,5s', /decimal point/],
    ['[manager]', /the only one is \[Manager\]/],
    ['Jobs=“3”', /curly quotes/],
    ['Jobs', /expected Key=value/],
    ['PassOver=a \\', /cannot be continued/],
    ['Version=2', /reads version 1/],
    [Buffer.from('\ufeffJobs=3', 'utf16le').toString(), /UTF-16/],
  ])('%j is refused by name', (text, message) => expect(() => parseSettings(text, 'f')).toThrow(message));
});
