import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { service, unitFrom } from '../support/memory.js';

const CLEAN =
  '[Unit]\nDescription=Café\nAfter=b.service \\\n c.service\n[Service]\nExecStart="/opt/my app/run" --name=é\n';
const meaning = (unit) => [
  unit.loadState,
  unit.unit.Description,
  unit.dependencies.map(({ name }) => name),
  unit.service.ExecStart[0].argv,
  unit.diagnostics,
];
const decoded = (bytes) => Buffer.from(bytes).toString();

describe('a file as people save it', () => {
  test.each([
    ['as it is', CLEAN],
    ['with CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['with CR alone', CLEAN.replaceAll('\n', '\r')],
    ['with a byte-order mark', `\ufeff${CLEAN}`],
    ['with no final newline', CLEAN.trimEnd()],
    ['with tabs', CLEAN.replace(/^(\w+)=/gm, '\t$1\t=\t')],
    ['with a Latin-1 comment', `${decoded([35, 0xe9])}\n${CLEAN}`],
  ])('means the same %s', (_, text) => {
    expect(meaning(unitFrom(text))).toEqual([
      'loaded',
      'Café',
      ['b.service', 'c.service'],
      ['/opt/my app/run', '--name=é'],
      [],
    ]);
  });

  test.each([
    ['UTF-16', decoded(Buffer.from(`\ufeff${CLEAN}`, 'utf16le')), 'error', 'encoding', 1, /UTF-16.*save it as UTF-8/],
    ['UTF-16 with no mark', decoded(Buffer.from(service(), 'utf16le')), 'bad-setting', 'encoding', 1, /UTF-16/],
    ['Latin-1', decoded(Buffer.from(CLEAN, 'latin1')), 'error', 'encoding', 2, /Latin-1.*UTF-8/],
    [
      'a key in lower case',
      '[Service]\nexecstart=/bin/true\n',
      'bad-setting',
      'unknown-key',
      2,
      /did you mean ExecStart=/,
    ],
    [
      'a section in lower case',
      '[service]\nExecStart=/bin/true\n',
      'bad-setting',
      'unknown-section',
      1,
      /did you mean \[Service\]/,
    ],
    ['a key in the wrong section', service('Restart=always'), 'loaded', 'misplaced-key', 2, /move it to \[Service\]/],
    ['curly quotes', service('', 'ExecStart=/bin/echo “a b”'), 'loaded', 'lookalike', 4, /curly quotes/],
    ['a no-break space before a key', service('\u00a0After=b.service'), 'loaded', 'unknown-key', 2, /no-break space/],
    [
      'a no-break space in a list',
      service('After=b.service\u00a0c.service'),
      'loaded',
      'lookalike',
      2,
      /no-break space/,
    ],
    [
      'a decimal comma',
      service('', 'ExecStart=/bin/true | RestartSec=1,5s'),
      'loaded',
      'bad-value',
      5,
      /decimal point.*1\.5s/,
    ],
    ['a key before any section', `After=b.service\n${service()}`, 'loaded', 'outside-section', 1, /before any section/],
    [
      'a space after a backslash',
      service('After=b.service \\ '),
      'loaded',
      'broken-continuation',
      2,
      /remove the space/,
    ],
    ['an open section header', '[Unit\n', 'error', 'bad-section-header', 1, /not a section header/],
    ['an open quote', service('', 'ExecStart=/bin/echo "a'), 'bad-setting', 'bad-value', 4, /never closed/],
    ['a line past the limit', service(`Description=${'x'.repeat(LIMITS.lineBytes)}`), 'error', 'too-large', 2, /limit/],
    [
      'an unsupported directive',
      service('', 'ExecStart=/bin/true | ManagedOOMSwap=kill'),
      'loaded',
      'unsupported-key',
      5,
      /systemd-oomd is not told/,
    ],
  ])('with %s gets what systemd makes of it, and the mend', (_, text, loadState, code, line, message) => {
    const unit = unitFrom(text);
    expect(unit.loadState).toBe(loadState);
    expect(unit.diagnostics).toContainEqual(
      expect.objectContaining({
        code,
        line,
        file: '/etc/systemd/system/a.service',
        message: expect.stringMatching(message),
      }),
    );
  });
});

test('an ignored value leaves the earlier one in force', () => {
  expect(unitFrom(service('', 'ExecStart=/bin/true | Restart=always | Restart=sometimes')).service.Restart).toBe(
    'always',
  );
});

test('a bad word costs only itself', () => {
  expect(unitFrom(service('Wants=b.service c d.service')).dependencies.map(({ name }) => name)).toEqual([
    'b.service',
    'd.service',
  ]);
});

test('a security setting that is not supported is kept for the status, unless it is switched off again', () => {
  const unit = unitFrom(
    service('', 'ExecStart=/bin/true | NFTSet=cgroup:inet:a:b | PrivateUsers=yes | PrivateUsers=no'),
  );
  expect(unit.unenforced).toEqual([{ setting: 'NFTSet', reason: 'nftables sets are not filled' }]);
});
