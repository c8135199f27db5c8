// The bus API with 1,000 units, under bootwave and under the installed systemd.
import { readFileSync } from 'node:fs';
import { layeredTree } from '../test/conformance/harness/generate.mjs';
import { runLive } from '../test/conformance/harness/live.mjs';
import { managers } from '../test/conformance/harness/managers.mjs';
import { median, ratio } from './measure.mjs';

const FIGURES = ['ListUnits with 1,000 units', 'GetAll of one of them', "systemd's own systemctl is-active"];

export async function busCalls() {
  const testCase = layeredTree(1000, 10, 'Type=oneshot\nRemainAfterExit=yes\nExecStart=/bin/true');
  const names = Object.keys(testCase.files).filter((name) => /^[^/ ]+\.service$/.test(name));
  testCase.files['/names'] = names.join('\n');
  testCase.files['/client.py'] = readFileSync(new URL('bus-client.py', import.meta.url), 'utf8');
  testCase.script = 'python3 /client.py </names 2>&1';
  Object.assign(testCase.options, { systemctl: 'real', seconds: 120 });
  const results = [[], []];
  for (let round = 0; round < 3; round++) {
    for (const [index, manager] of [managers.bootwave, managers.systemd].entries()) {
      const { trace } = await runLive(testCase, manager);
      const times = trace.trim().split('\n').map(Number);
      if (times.length !== FIGURES.length || !times.every((time) => time > 0))
        throw new Error(`the client failed: ${trace}`);
      results[index].push(times);
    }
  }
  for (const [index, name] of FIGURES.entries())
    ratio(
      name,
      results.map((rounds) => median(rounds.map((times) => times[index]))),
      'ms',
      2,
    );
}
