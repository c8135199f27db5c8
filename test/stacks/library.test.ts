// The library, as an integration test uses it on a project.
import { expect, test } from 'vitest';
import { project, run } from '../support/live.js';
import { noting, projectWith } from '../support/project.js';

/** Runs the code in a program of its own, and gives what that has passed to `say`. */
function inProgram(files, code) {
  const { dir, env } = projectWith({
    ...files,
    'main.mjs': `import { boot, load } from '${project}/dist/lib/index.js';
      const say = (...values) => console.log(JSON.stringify(values));
      const failure = async (work) => { try { await work(); } catch (error) { return error.message; } };
      ${code}`,
  });
  const { stdout, stderr } = run([], { program: 'main.mjs', cwd: dir, env });
  expect(stderr).toBe('');
  return stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

test('a test kills a service, waits for what follows, and resets the failure', () => {
  const files = { 'units/a.service': noting('a'), 'units/back.service': noting('back', 'Restart=always') };
  const code = `const stack = await boot({ project: '.' });
    const { mainPid } = stack.status('back');
    const moment = stack.wait('back', 'failed');
    await stack.kill('back', { signal: 'KILL', whom: 'main' });
    const again = await stack.wait('back');
    say((await moment).result, again.mainPid !== mainPid, again.restarts);
    await stack.kill('back');
    say((await stack.wait('back', ({ restarts, subState }) => restarts === 2 && subState === 'running')).activeState);
    await stack.kill('a', { signal: 10 });
    say((await stack.wait('a', 'failed')).cause);
    stack.resetFailed('a');
    say(stack.status('a').activeState);
    await stack.shutdown();`;
  expect(inProgram(files, code)).toEqual([
    ['signal', true, 1],
    ['active'],
    [expect.stringContaining('SIGUSR1')],
    ['inactive'],
  ]);
});

test('kill and wait reject, and say why', () => {
  const code = `const stack = await boot({ project: '.' });
    say(await failure(() => stack.wait('a', 'failed', { timeout: 20 })));
    say(await failure(() => stack.wait('a', 'failed', { signal: AbortSignal.timeout(20) })));
    say(await failure(() => stack.wait('a', 'running')));
    say(await failure(() => stack.wait('nosuch')), await failure(() => stack.resetFailed('nosuch')));
    say(await failure(() => stack.kill('a', { signal: 'NOSUCH' })), await failure(() => stack.kill('a', { who: 'main' })));
    await stack.stop('a');
    say(await failure(() => stack.kill('a')));
    const late = failure(() => stack.wait('a'));
    await stack.shutdown();
    say(await late);`;
  expect(inProgram({ 'units/a.service': noting('a') }, code).flat()).toEqual(
    [
      /^a.service has not become failed within 20ms; it is active \(running\)$/,
      /aborted/,
      /must be one of active, .* and is "running"/,
      /nosuch.service was not found/,
      /nosuch.service was not found/,
      /NOSUCH/,
      /did you mean whom/,
      /a.service has no process/,
      /has not become active before the shutdown/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test('stacks of one project run side by side on ports of their own', () => {
  const code = `const stacks = await Promise.all(['one', 'two'].map((name) => boot({ project: '.', name })));
    say(...stacks.map(({ ports }) => ports.A_PORT));
    await Promise.all(stacks.map((stack) => stack.shutdown()));`;
  const [ports] = inProgram({ 'units/a.service': noting('a', '[X-Bootwave]\nFreePort=PORT') }, code);
  expect(new Set(ports.filter(Number.isInteger)).size).toBe(2);
});

test('load() takes a project, from any folder in it', () => {
  const code = `const { unit, jobs } = load({ project: 'units' }).plan();
    say(unit, jobs.some((job) => job.unit === 'a.service'));
    say(await failure(() => load({ project: '/' })), await failure(() => load({ project: '.', units: ['units'] })));`;
  expect(inProgram({ 'units/a.service': noting('a') }, code)).toEqual([
    ['project.target', true],
    [expect.stringContaining('there is no bootwave.conf'), expect.stringContaining('cannot be combined')],
  ]);
});
