import { expect, onTestFinished, test, vi } from 'vitest';
import { LinuxGroup } from '../../src/host/linux/processes/group.js';
import { boot } from '../../src/index.js';
import { isAlive, stack, until } from '../support/live.js';
import { service } from '../support/memory.js';

const DAEMON = service('', 'Type=exec | ExecStart=/bin/sleep 1000');

test("an exception in one unit's handling fails that unit, ends its process, and spares the others", async () => {
  const { dir, env } = stack({ 'a.service': `${DAEMON}ExecReload=/bin/true\n`, 'b.service': DAEMON });
  vi.stubEnv('XDG_RUNTIME_DIR', env.XDG_RUNTIME_DIR);
  const running = await boot({ units: [dir], unit: 'main.target' });
  const bug = vi.spyOn(LinuxGroup.prototype, 'spawn').mockImplementationOnce(() => {
    throw new TypeError('a bug');
  });
  onTestFinished(async () => {
    bug.mockRestore();
    vi.unstubAllEnvs();
    await running.shutdown();
  });
  const { mainPid } = running.status('a');
  await expect(running.reload('a')).rejects.toThrow('internal error: a bug');
  await until(() => !isAlive(mainPid));
  expect(['a', 'b'].map((unit) => running.status(unit).activeState)).toEqual(['failed', 'active']);
  await running.start('a');
});
