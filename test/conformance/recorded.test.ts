// Each case's trace was recorded from systemd: 252, unless the case names a `release:`.
// With MANAGER=systemd the cases run under systemd itself, which checks a case that has been written or changed.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { readCases } from './harness/cases.mjs';
import { runLive } from './harness/live.mjs';
import { managers } from './harness/managers.mjs';

const inSandbox = needs('namespaces', 'python3', 'pgrep', 'ip', 'dbus-daemon');
const folder = join(import.meta.dirname, 'cases');
/** A Debian image takes minutes to build, so the cases that need one run only with DAEMONS=1. */
const needsImage = ({ options }) => Boolean(options.packages || options.release);
const suites = readdirSync(folder)
  .filter((suite) => suite !== 'plan')
  .map((suite) => [
    suite,
    readdirSync(join(folder, suite))
      .flatMap((file) => readCases(join(folder, suite, file)))
      .filter((testCase) => process.env.DAEMONS || !needsImage(testCase)),
  ])
  .filter(([, cases]) => cases.length > 0);

describe.each(suites)('as PID 1, bootwave does what systemd does: %s', (_suite, cases) => {
  for (const testCase of cases) {
    inSandbox(testCase.name, { timeout: needsImage(testCase) ? 900_000 : 200_000 }, async () => {
      const { trace, log } = await runLive(testCase, managers[process.env.MANAGER ?? 'bootwave']);
      expect(trace, log).toBe(testCase.expected);
    });
  }
});
