import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { BootError, boot, load } from '../../src/index.js';
import { isAlive, project, run, stack } from '../support/live.js';
import { service, target } from '../support/memory.js';

function unitsFrom(files) {
  const { dir, env } = stack(files);
  vi.stubEnv('XDG_RUNTIME_DIR', env.XDG_RUNTIME_DIR);
  onTestFinished(() => void vi.unstubAllEnvs());
  return { units: [dir], unit: 'main.target' };
}

test('the example in the docs runs', () => {
  const [, code] = /```js\n([\s\S]*?)```/.exec(readFileSync(`${project}/docs/library.md`, 'utf8'));
  const { dir, env } = stack({});
  mkdirSync(`${dir}/node_modules`);
  symlinkSync(project, `${dir}/node_modules/bootwave`);
  writeFileSync(`${dir}/example.mjs`, code);
  const { status, all } = run([], { program: `${dir}/example.mjs`, cwd: project, env });
  expect([status, all]).toEqual([0, expect.stringMatching(/store.service is active[\s\S]*\nrunning\n/)]);
});

test('load plans, verifies and exports', async () => {
  const system = load({ root: `${project}/fixtures/cycle` });
  expect(system.plan().cycles).toHaveLength(1);
  expect(system.verify().map(({ code }) => code)).toContain('ordering-cycle');
  for (const text of [system.toDot(), system.toMermaid(), await system.toSvg(), await system.toHtml()])
    expect(text).toContain('vault.mount');
});

test('an abort in the middle of the boot rejects, and leaves no process', async () => {
  const controller = new AbortController();
  const options = unitsFrom({
    'a.service': service('', `Type=notify | ExecStart=/bin/sh -c 'echo $$$$; exec sleep 1000'`),
  });
  const pids = [];
  const onEvent = (event) => event.kind === 'output' && pids.push(Number(event.line)) && controller.abort();
  await expect(boot({ ...options, onEvent, signal: controller.signal })).rejects.toMatchObject({ name: 'AbortError' });
  expect(pids.map(isAlive)).toEqual([false]);
});

test('a failed requirement rejects with its cause', async () => {
  const error = await boot(
    unitsFrom({
      'main.target': target('Requires=a.service'),
      'a.service': service('', `Type=oneshot | ExecStart=/bin/sh -c 'echo no luck; exit 2'`),
    }),
  ).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(BootError);
  expect(error.message).toMatch(/a.service.*code 2[\s\S]*no luck/);
});
