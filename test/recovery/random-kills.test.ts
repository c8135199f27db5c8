// KILLS=1000 is the full test. With FUZZ set, it starts from a new seed.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { readLog } from '../../src/journal/read.js';
import { isAlive, stack, until } from '../support/live.js';
import { childrenOf, clientOf, descriptorCount, managerUnder } from '../support/managers.js';
import { service } from '../support/memory.js';

const KILLS = Number(process.env.KILLS ?? 40);
const SEED = process.env.FUZZ ? Date.now() % 2 ** 31 : 252;
const CYCLING = ['plain', 'notifying', 'forking'];

/** Each step says what it is, both in a file and in the unit's log. */
const STEP = `#!/bin/sh
echo "$INVOCATION_ID $2" >>"@DIR@/$1.steps"
echo "$INVOCATION_ID $2"
`;
const NOTIFY = `import os, socket, time
socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", os.environ["NOTIFY_SOCKET"].replace("@", "\\0", 1))
time.sleep(1000)
`;
/** It writes some lines in two parts, so that a manager is often killed with half a line in hand. */
const TALKER = `#!/bin/sh
n=0
until test -e @DIR@/enough; do
  for _ in 1 2 3 4 5 6 7 8; do n=$((n + 1)); echo "line $n"; done
  n=$((n + 1)); printf 'line '; sleep 0.004; echo $n
done
echo $n >@DIR@/count
exec sleep 1000
`;

const cycling = (own) =>
  service(
    'StartLimitIntervalSec=0',
    `${own} | ExecStartPre=@DIR@/step %N pre | ExecReload=@DIR@/step %N reload | ExecStop=@DIR@/step %N stop | ExecStopPost=@DIR@/step %N end`,
  );

function randomFrom(seed) {
  let state = seed || 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

const descendantsOf = (pid) => childrenOf(pid).flatMap((child) => [child, ...descendantsOf(child)]);

test(`nothing is lost, doubled or left behind by ${KILLS} kills of the manager (seed ${SEED})`, {
  timeout: 60_000 + 2000 * KILLS,
}, async () => {
  const units = stack({
    step: STEP,
    'notify.py': NOTIFY,
    talk: TALKER,
    'settings.conf': 'LogFileSize=256M\n',
    'talker.service': service('', 'ExecStart=@DIR@/talk'),
    'plain.service': cycling('Type=exec | ExecStart=/bin/sleep 1000 | ExecStartPost=@DIR@/step %N main'),
    'notifying.service': cycling(
      `Type=notify | ExecStart=sh -c '@DIR@/step %N main; exec python3 -IS @DIR@/notify.py'`,
    ),
    'forking.service': cycling(`Type=forking | ExecStart=sh -c '@DIR@/step %N main; sleep 1000 &'`),
    'failing.service': service(
      'StartLimitIntervalSec=0',
      `Restart=always | RestartSec=20ms | ExecStart=sh -c '@DIR@/step %N main; test -e @DIR@/enough && exec sleep 1000; exit 7' | ExecStopPost=@DIR@/step %N $EXIT_STATUS`,
    ),
  });
  const manager = units.start(['main.target', '--quiet', '--config', `${units.dir}/settings.conf`]);
  const anchor = manager.child.pid;
  await until(units.socket);
  const [client, logs] = [clientOf(units), units.socket().replace(/control$/, 'logs')];
  const ask = (path, fields) => until(() => client.get(path, fields).catch(() => undefined));
  const idle = (name) => until(() => ask('/unit/{name}', { name }).then((status) => !status.job && status));
  const random = randomFrom(SEED);

  let isKilling = true;
  const reloads = Object.fromEntries(CYCLING.map((name) => [name, { granted: 0, cut: 0 }]));
  const drive = async (name) => {
    while (isKilling) {
      const { activeState, result } = await idle(name);
      expect([activeState, result], manager.output).toEqual([expect.stringMatching(/^(in)?active$/), 'success']);
      const verb = activeState === 'active' ? ['restart', 'reload', 'stop'][Math.floor(3 * random())] : 'start';
      const answer = await client.post(`/unit/{name}/${verb}`, { name, wait: random() < 0.5 }).catch((error) => error);
      if (answer instanceof Error) expect(answer.message).toBe('the manager went away before it had answered');
      if (verb === 'reload') reloads[name][answer instanceof Error ? 'cut' : 'granted']++;
    }
  };
  const driven = Promise.all(CYCLING.map(drive));
  const held = [];
  for (let kills = 0, last; kills < KILLS; kills++) {
    // One kill in five meets a manager that is still taking over.
    if (random() < 0.8) await Promise.race([ask('/'), driven]);
    await sleep(120 * random());
    last = await until(() => managerUnder(anchor) !== last && managerUnder(anchor));
    held.push(descriptorCount(anchor));
    process.kill(last, 'SIGKILL');
  }
  isKilling = false;
  await driven;
  units.write({ enough: '' });
  const count = await units.pidIn('count');
  for (const name of CYCLING) await idle(name);
  await until(() =>
    ask('/unit/{name}', { name: 'failing' }).then(
      ({ subState, changedAt }) => subState === 'running' && Date.now() - changedAt > 500,
    ),
  );
  expect(await ask('/'), manager.output).toMatchObject({ state: 'running', replaced: KILLS });
  const { restarts } = await ask('/unit/{name}', { name: 'failing' });
  const processes = descendantsOf(anchor);
  const sleepers = processes.filter(
    (pid) => isAlive(pid) && /^\S*(sleep|python3)\0/.test(readFileSync(`/proc/${pid}/cmdline`, 'utf8')),
  );
  const active = (await ask('/units')).filter(
    ({ name, activeState }) => name.endsWith('.service') && activeState === 'active',
  );
  expect(sleepers).toHaveLength(active.length);
  manager.child.kill('SIGTERM');
  expect(await manager.exited, manager.output).toBe(0);
  await until(() => !processes.some(isAlive), 'no process is left');

  const logOf = (name) =>
    readLog(logs, { units: [`${name}.service`], lines: Number.POSITIVE_INFINITY, oldest: true })
      .filter(({ identifier }) => identifier !== 'bootwave')
      .map(({ message }) => message);
  expect(logOf('talker').join('\n')).toBe(Array.from({ length: count }, (_, index) => `line ${index + 1}`).join('\n'));
  for (const name of [...CYCLING, 'failing']) {
    const steps = units.read(`${name}.steps`).trimEnd().split('\n');
    const story = steps.map((step) => `${step.split(' ')[1]} `).join('');
    const runs = new Set(steps.map((step) => step.split(' ')[0])).size;
    expect(logOf(name), name).toEqual(steps);
    if (name === 'failing') expect([story, runs]).toEqual([`${'main 7 '.repeat(restarts)}main TERM `, restarts + 1]);
    else {
      const { granted, cut } = reloads[name];
      expect(story.replace(/(?<=main )(reload )+/g, ''), name).toBe('pre main stop end '.repeat(runs));
      expect(story.split('reload').length - 1).toBeGreaterThanOrEqual(granted);
      expect(story.split('reload').length - 1).toBeLessThanOrEqual(granted + cut);
    }
  }
  expect(Math.max(...held), 'descriptors that the anchor holds').toBeLessThan(60);
  expect(manager.output).not.toMatch(/internal error|damaged/);
});
