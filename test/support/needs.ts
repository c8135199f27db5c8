import { spawnSync } from 'node:child_process';
import { test } from 'vitest';

const CHECKS = {
  'INSTALLS=1': () => process.env.INSTALLS === '1',
  'DAEMONS=1': () => process.env.DAEMONS === '1',
  'nss-systemd': () => /libnss_systemd/.test(spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout ?? ''),
  root: () => process.getuid?.() === 0,
  namespaces: () =>
    process.getuid?.() === 0 && spawnSync('unshare', ['--pid', '--fork', '--mount', '--net', 'true']).status === 0,
};

export const locate = (tool) =>
  spawnSync('sh', ['-c', `PATH=$PATH:/usr/sbin:/lib/systemd command -v ${tool}`], { encoding: 'utf8' }).stdout.trim();

/** `test`, or one that is skipped and says what it lacks. In CI nothing may be lacking. */
export function needs(...things) {
  const missing = things.filter((thing) => !(CHECKS[thing] ?? (() => locate(thing)))());
  if (missing.length === 0) return test;
  const reason = `needs ${missing.join(' and ')}`;
  if (process.env.CI) throw new Error(`a test ${reason}, and none may be skipped in CI`);
  process.stderr.write(`skipping some tests: each ${reason}\n`);
  return test.skip;
}
