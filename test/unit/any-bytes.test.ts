// Whatever a parser is given, it ends in a value or a diagnostic.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BootwaveError } from '../../src/base/errors.js';
import { parseMoment } from '../../src/cli/shared/since.js';
import { parseNotification } from '../../src/engine/units/service/notification.js';
import { parseTraceFile } from '../../src/explain/trace.js';
import { CODES } from '../../src/explain/verify/codes.js';
import { verify } from '../../src/explain/verify/verify.js';
import { parseSettings } from '../../src/load/config/settings.js';
import { directivesOf, ownSection } from '../../src/unit/directives/table.js';
import { parseEnvironmentFile } from '../../src/unit/environment-file.js';
import { planWith, storeWith, target } from '../support/memory.js';
import { patience, runs } from '../support/seeds.js';

const PIECES = [
  ...'\\"\' \t\n\r\0=[]%$@:;,.-+!~|/*#{}01a',
  '..',
  '%i',
  '%z',
  '\\x',
  '\\u',
  '\\777',
  'infinity',
  'yes',
  '/a',
  'a.service',
  'b@.socket',
  '9'.repeat(25),
  'é',
  '\ufeff',
  '\u00a0',
  '__proto__',
  'constructor',
  'Mon',
  'UTC',
  'file:',
  'x-systemd.requires=',
  'swap',
  'x'.repeat(300),
];
const noise = fc.oneof(
  fc.uint8Array({ maxLength: 60 }).map((bytes) => Buffer.from(bytes).toString()),
  fc.array(fc.constantFrom(...PIECES), { maxLength: 12 }).map((pieces) => pieces.join('')),
);

const isKnown = ({ code, message }) => Object.hasOwn(CODES, code) && message.length > 0;

function expectExplained(files, unit) {
  expect(planWith(files, unit).plan.diagnostics.filter((diagnostic) => !isKnown(diagnostic))).toEqual([]);
  expect(verify(storeWith(files), { units: [] }).diagnostics.filter((diagnostic) => !isKnown(diagnostic))).toEqual([]);
}

test('any value of any directive', { timeout: patience }, () => {
  const file = fc
    .constantFrom('service', 'service', 'socket', 'timer', 'path', 'mount', 'automount', 'swap')
    .chain((type) => {
      const section = (name) =>
        fc
          .array(fc.tuple(fc.constantFrom(...directivesOf(name).keys()), noise), { maxLength: 8 })
          .map((pairs) => `[${name}]\n${pairs.map((pair) => pair.join('=')).join('\n')}\n`);
      return fc.tuple(fc.constant(type), section('Unit'), section(ownSection(type)), section('Install'));
    });
  fc.assert(
    fc.property(file, ([type, ...sections]) => expectExplained({ [`a.${type}`]: sections.join('') }, `a.${type}`)),
    runs(600),
  );
});

test('any bytes as a unit file, a drop-in, fstab or an init script', { timeout: patience }, () => {
  const fstab = fc.array(noise, { maxLength: 6 }).map((fields) => fields.join(' '));
  fc.assert(
    fc.property(noise, fstab, (bytes, line) => {
      const script = `### BEGIN INIT INFO\n# Provides: ${bytes}\n# Required-Start: ${bytes}\n`;
      expectExplained(
        {
          'main.target': target('Wants=a.service s.service local-fs.target'),
          'a.service': bytes,
          'main.target.d/x.conf': bytes,
          '/etc/fstab': `${line}\n/dev/a /b ext4 ${bytes}\n/${line}`,
          '/etc/init.d/s': script,
        },
        'main.target',
      );
    }),
    runs(400),
  );
});

test('any bytes as an environment file, settings, a trace, a time or a notification', { timeout: patience }, () => {
  const refusesClearly = (parse) => {
    try {
      parse();
    } catch (error) {
      expect(error).toBeInstanceOf(BootwaveError);
    }
  };
  fc.assert(
    fc.property(noise, fc.json(), (bytes, json) => {
      expect(parseEnvironmentFile(`A=${bytes}\n${bytes}`, 'f').diagnostics.every(isKnown)).toBe(true);
      expect(parseNotification(`MAINPID=${bytes}`).mainPid ?? 0).toBeGreaterThanOrEqual(0);
      refusesClearly(() => parseSettings(`${bytes}\nJobs=${bytes}`, 'f'));
      refusesClearly(() => parseMoment(bytes));
      for (const text of [bytes, json, `{"bootwave":{"version":1,"unit":"a","jobs":[${json}]}}`])
        refusesClearly(() => parseTraceFile(text, 'f'));
    }),
    runs(2000),
  );
});
