import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { SYSTEM_BUS } from '../../support/bus.js';
import { inContainer } from '../../support/container.js';
import { project } from '../../support/live.js';
import { needs } from '../../support/needs.js';

const withClients = needs('namespaces', 'dbus-daemon', 'busctl', 'systemd-run', 'loginctl', 'useradd', 'ip');

withClients.each(['docs/bus.md', 'docs/users.md'])(
  'the examples in %s print what it shows',
  { timeout: 120_000 },
  async (page) => {
    const blocks = readFileSync(join(project, page), 'utf8').matchAll(/```console\n(.*?)\n```/gs);
    const lines = Array.from(blocks, ([, block]) => block.split('\n')).flat();
    // Under load, a user's manager can take longer than `enable-linger` waits for it.
    const settled = (command) =>
      command.includes('enable-linger') ? `${command}; systemctl start user@$(id -u ann)` : command;
    const script = lines.flatMap((line) => (line.startsWith('# ') ? settled(line.slice(2)) : []));
    const files = { ...SYSTEM_BUS, '/etc/systemd/user/basic.target': '[Unit]\n' };
    const { trace, log } = await inContainer(files, ['exec 2>&1', ...script].join('\n'), {
      wants: 'dbus.service',
      seconds: 50,
    });
    expect(trace.trimEnd().split('\n'), log).toEqual(lines.filter((line) => !line.startsWith('# ')));
  },
);
