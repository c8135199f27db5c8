// Each case's trace was recorded from systemd: 252, unless the case names a `release:`.
// With MANAGER=systemd the cases run under systemd itself, which checks a case that has been written or changed.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { readCases } from './harness/cases.mjs';
import { runLive } from './harness/live.mjs';
import { managers } from './harness/managers.mjs';

const TOOLS = ['namespaces', 'python3', 'pgrep', 'ip', 'dbus-daemon', 'busctl'];
const inSandbox = needs(...TOOLS);
/** A Debian image takes minutes to build, so the cases that need one have to be asked for. */
const inImage = needs('DAEMONS=1', 'mmdebstrap', ...TOOLS);
const folder = join(import.meta.dirname, 'cases');
const suites = readdirSync(folder)
  .filter((suite) => suite !== 'plan')
  .map((suite) => [suite, readdirSync(join(folder, suite)).flatMap((file) => readCases(join(folder, suite, file)))]);

describe.each(suites)('as PID 1, bootwave does what systemd does: %s', (_suite, cases) => {
  for (const testCase of cases) {
    const { packages, release, needs: more } = testCase.options;
    const [test, timeout] =
      packages || release ? [inImage, 900_000] : [more ? needs(...TOOLS, more) : inSandbox, 200_000];
    test(testCase.name, { timeout }, async () => {
      const { trace, log } = await runLive(testCase, managers[process.env.MANAGER ?? 'bootwave']);
      expect(trace, log).toBe(testCase.expected);
    });
  }
});
