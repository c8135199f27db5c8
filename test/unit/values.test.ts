import { describe, expect, test } from 'vitest';
import { globMatcher } from '../../src/base/glob.js';
import { expandArguments } from '../../src/unit/command-line.js';
import { parseEnvironmentFile } from '../../src/unit/environment-file.js';
import { parseFstab } from '../../src/unit/fstab.js';
import { completeName, escapePath, unescapePath } from '../../src/unit/names.js';
import { formatTimeSpan, parseTimeSpan } from '../../src/unit/time-span.js';
import { service, unitFrom } from '../support/memory.js';

const commands = (line, name) => unitFrom(service('', `Type=oneshot\nExecStart=${line}`), name).service.ExecStart;

describe('a command line', () => {
  test.each([
    ['-@/bin/sh name -c x', { program: '/bin/sh', argv: ['name', '-c', 'x'], ignoresFailure: true }],
    ['+/bin/x', { privileges: 'full' }],
    ['!/bin/x', { privileges: 'keep-user' }],
    ['!!/bin/x', { privileges: 'normal', program: '/bin/x' }],
    [':/bin/x $A', { expandsVariables: false }],
    [`x a"b c"d '\\x41' "" \\;`, { argv: ['x', 'ab cd', 'A', '', ';'] }],
  ])('%s', (line, expected) => expect(commands(line)).toMatchObject([expected]));

  test('a lone semicolon parts two commands', () =>
    expect(commands('a 1 ; b ";"').map(({ argv }) => argv)).toEqual([
      ['a', '1'],
      ['b', ';'],
    ]));

  test('$NAME is split into words, and ${NAME} is not', () => {
    const [command] = commands('x $A ${A} $NONE ${NONE} $$A');
    expect(expandArguments(command, new Map([['A', "one 'two three'"]]))).toEqual([
      'x',
      'one',
      'two three',
      "one 'two three'",
      '',
      '$A',
    ]);
  });

  test('specifiers describe the instance and its file', () => {
    expect(commands('x %i %I %f %p %j %Y %t 5%%', 'web-app@srv-my\\x2dsite.service')[0].argv.slice(1)).toEqual([
      'srv-my\\x2dsite',
      'srv/my-site',
      '/srv/my-site',
      'web-app',
      'app',
      '/etc/systemd/system',
      '/run',
      '5%',
    ]);
  });
});

test.each([
  ['5', 5000],
  ['1min 30s', 90_000],
  ['1.5h', 5_400_000],
  ['250ms', 250],
  ['2 days', 172_800_000],
  ['infinity', Infinity],
])('the time span %s is %d ms', (text, span) => {
  expect(parseTimeSpan(text)).toBe(span);
  expect(parseTimeSpan(formatTimeSpan(span))).toBe(span);
});

test.each(['', '-1', '5 fortnights', '1.2.3', '1,5s'])('"%s" is no time span', (text) =>
  expect(() => parseTimeSpan(text)).toThrow(/not a time span/),
);

test.each([
  ['/', '-'],
  ['/srv/my data', 'srv-my\\x20data'],
  ['/.a/b-c', '\\x2ea-b\\x2dc'],
  ['/é', '\\xc3\\xa9'],
])('the path %s is the name %s', (path, name) => {
  expect([escapePath(path), unescapePath(name)]).toEqual([name, path]);
});

test.each([
  ['nginx', 'nginx.service'],
  ['a.timer', 'a.timer'],
  ['php8.2-fpm', 'php8.2-fpm.service'],
  ['/srv/a', 'srv-a.mount'],
  ['/dev/sda', 'dev-sda.device'],
])('%s means %s', (word, name) => {
  expect(completeName(word)).toBe(name);
});

test('a pattern matches without backtracking for ever', () => {
  expect(['a@1.service', 'a@.service', 'b@1.service', 'a@x.service'].filter(globMatcher('a@[!x]*.serv?ce'))).toEqual([
    'a@1.service',
  ]);
  expect(['aba', 'ab-ba', 'abba', 'ab'].filter(globMatcher('ab*ba'))).toEqual(['ab-ba', 'abba']);
  expect(globMatcher(`${'*a'.repeat(40)}b`)('a'.repeat(200))).toBe(false);
});

describe('an environment file', () => {
  const CLEAN = 'A=one two\nB="x\ny"\nC=é\n';
  test.each([CLEAN, CLEAN.replaceAll('\n', '\r\n'), `\ufeff${CLEAN}`, CLEAN.trimEnd(), CLEAN.replaceAll('=', '\t=\t')])(
    'means the same as %j',
    (text) => {
      expect(parseEnvironmentFile(text, 'f')).toEqual({
        variables: new Map([
          ['A', 'one two'],
          ['B', 'x\ny'],
          ['C', 'é'],
        ]),
        diagnostics: [],
      });
    },
  );

  test.each([
    ['export A=1\n', 'warning', /remove "export"/],
    ['A=“b”\n', 'warning', /curly quotes/],
    ['A\u00a0=1\n', 'warning', /no-break space/],
    ['A="open\n', 'warning', /never closed/],
    ['A=b \\ \n', 'warning', /remove the space/],
    ['# note \\\nA=1\n', 'warning', /next line is part of it/],
    [Buffer.from('A=é', 'latin1').toString(), 'error', /Latin-1/],
    [Buffer.from('\ufeffA=1', 'utf16le').toString(), 'error', /UTF-16/],
  ])('%j gets a diagnostic', (text, severity, message) => {
    expect(parseEnvironmentFile(text, 'f').diagnostics).toMatchObject([
      { severity, file: 'f', line: 1, message: expect.stringMatching(message) },
    ]);
  });
});

describe('fstab', () => {
  const CLEAN = 'LABEL=my\\040disk /mnt/é ext4 nofail 0 2\n';
  test.each([CLEAN, CLEAN.replace('\n', '\r\n'), `\ufeff${CLEAN}`, CLEAN.trimEnd(), CLEAN.replaceAll(' ', '\t')])(
    'means the same as %j',
    (text) => {
      expect(parseFstab(text, 'f')).toMatchObject({
        entries: [{ what: '/dev/disk/by-label/my\\x20disk', where: '/mnt/é', options: 'nofail', checked: true }],
        diagnostics: [],
      });
    },
  );

  test.each([
    ['/dev/sda\n', /expected a device, a mount point/],
    ['/dev/sda /mnt/my disk ext4 defaults 0 0\n', /\\040/],
    ['/dev/sda\u00a0/mnt ext4 defaults\n', /no-break space/],
    [Buffer.from('\ufeff/dev/sda /a', 'utf16le').toString(), /UTF-16/],
  ])('%j gets a diagnostic', (text, message) =>
    expect(parseFstab(text, 'f').diagnostics[0]).toMatchObject({ line: 1, message: expect.stringMatching(message) }),
  );
});

test.each([
  ['A=one # why', 'one # why', ['trailing-comment']],
  ['A="one" # why', 'one# why', ['trailing-comment']],
  ['A="one # two"', 'one # two', []],
  ['A=#fff', '#fff', []],
])('in an environment file, %s keeps its # as systemd does', (line, value, codes) => {
  const { variables, diagnostics } = parseEnvironmentFile(line, 'file');
  expect([variables.get('A'), diagnostics.map(({ code }) => code)]).toEqual([value, codes]);
});
