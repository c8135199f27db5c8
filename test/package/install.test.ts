// The package as users get it. These fetch its dependencies, so they run with INSTALLS=1, as in CI.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { folderWith, project, run, stack } from '../support/live.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const installing = needs('INSTALLS=1', 'git', 'npm');
const SLOW = { timeout: 600_000 };
const sh = (cwd, program, ...args) => execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** What is committed, as packing would rebuild the checkout under the other tests. */
function clone() {
  const dir = folderWith();
  sh(dir, 'git', 'clone', '--quiet', project, '.');
  return dir;
}

function installAndUse(source, ...flags) {
  const app = folderWith({
    'package.json': '{ "type": "module" }',
    'use.ts': `import { load, type PlanJob } from 'bootwave';\nexport const jobs: readonly PlanJob[] = load().plan().jobs;\n`,
  });
  sh(app, 'npm', 'install', '--no-audit', ...flags, source);
  const { dir, env } = stack({ 'a.service': service('', 'Type=oneshot | ExecStart=/bin/echo it ran') });
  const bootwave = (verb, ...more) =>
    run([verb, 'main.target', '--units', dir, ...more], { program: `${app}/node_modules/.bin/bootwave`, env });
  expect(bootwave('plan').stdout).toContain('a.service');
  expect(bootwave('graph', '-o', `${app}/boot.svg`).status).toBe(0);
  expect(bootwave('boot', '--once')).toMatchObject({ status: 0, stdout: expect.stringContaining('it ran') });
  expect(sh(app, 'node_modules/.bin/bootwave-systemctl', '--version')).toContain('bootwave');
  const types = ['--types', 'node', '--typeRoots', `${project}/node_modules/@types`];
  sh(app, `${project}/node_modules/.bin/tsc`, '--noEmit', '--strict', '--module', 'nodenext', ...types, 'use.ts');
  return `${app}/node_modules/bootwave`;
}

installing('the packed package works with --ignore-scripts', SLOW, () => {
  const dir = clone();
  sh(dir, 'npm', 'pack');
  const tarball = readdirSync(dir).find((name) => name.endsWith('.tgz'));
  const installed = installAndUse(`${dir}/${tarball}`, '--ignore-scripts');
  expect(readdirSync(installed)).toContain('LICENSE');
  if (process.env.CI && process.arch === 'x64')
    expect(readdirSync(`${installed}/dist/native`)).toEqual(['linux-arm64-glibc', 'linux-x64-glibc', 'linux-x64-musl']);
});

installing('a git URL installs and works', SLOW, () => {
  expect(readdirSync(installAndUse(`git+file://${clone()}`))).toContain('dist');
});
