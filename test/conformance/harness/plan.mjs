// Compares `bootwave plan --json` with real systemd's transaction on the same tree.
import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { layOut } from './cases.mjs';
import { environmentFor } from './debian.mjs';
import { bin, here, project } from './paths.mjs';

const { NODE_EXTRA_CA_CERTS: _slowsEveryStart, ...env } = process.env;
export const run = (command, args, extra = {}) =>
  spawnSync(command, args, { encoding: 'utf8', maxBuffer: 2 ** 31, timeout: 300_000, env: { ...env, ...extra } });

export function layOutWithTargets(testCase, root) {
  cpSync(join(here, 'reference'), root, { recursive: true });
  layOut(testCase, root);
}

/** systemd's answer: whether it can start the unit, whether it met a cycle, and each job with the jobs it is ordered after. */
export function systemdPlan(root, unit, release = 'bookworm') {
  const { stdout, stderr } = run(join(here, 'systemd-plan'), [root, unit], environmentFor(release));
  const cycle = /ordering cycle/i.test(stderr);
  // systemd falls back to rescue.target when the unit itself does not load.
  if (/Falling back to/.test(stderr) || /Failed to (start|isolate)/.test(stderr)) return { ok: false, cycle, stderr };
  if (!stdout.includes('-> By jobs:')) throw new Error(`systemd gave no plan: ${stderr}`);
  const [units, jobList] = stdout.split('-> By jobs:');
  const types = new Map([...jobList.matchAll(/Action: (\S+) -> (\S+)/g)].map((match) => match.slice(1)));
  const jobs = [];
  for (const block of units.split(/\t(?:->|→) Unit /).slice(1)) {
    const name = block.slice(0, block.indexOf(':\n'));
    const after = [...block.matchAll(/^\t\tAfter: (\S+)/gm)]
      .map((match) => match[1])
      .filter((other) => types.has(other));
    if (types.has(name)) jobs.push({ unit: name, type: types.get(name), after });
  }
  return { ok: true, cycle, jobs, stderr };
}

const facts = (jobs) =>
  new Set(
    jobs.flatMap(({ unit, type, after }) => [`${type} ${unit}`, ...after.map((other) => `${unit} after ${other}`)]),
  );

function waveFaults(jobs) {
  const waves = new Map(jobs.map(({ unit, wave }) => [unit, wave]));
  return jobs
    .filter(({ wave, after }) => wave !== after.reduce((most, other) => Math.max(most, waves.get(other) + 1), 0))
    .map(({ unit, wave }) => `${unit} is in wave ${wave}, not the first after all that it waits for`);
}

/** What differs; nothing where the two agree. */
export function planFaults(root, unit, expected = systemdPlan(root, unit)) {
  const { status, stdout, stderr } = run(process.execPath, [
    join(project, bin('bootwave')),
    'plan',
    unit,
    '--root',
    root,
    '--json',
  ]);
  let plan;
  try {
    plan = JSON.parse(stdout);
  } catch {
    return [`no JSON (exit ${status}): ${stderr.slice(0, 300)}`];
  }
  if (status !== (plan.ok ? 0 : 1)) return [`exit ${status} with ok: ${plan.ok}`];
  // Which job systemd drops to break a cycle varies from run to run, so only the finding is compared.
  if (expected.cycle)
    return plan.cycles.length === 0 ? ['systemd finds an ordering cycle'] : plan.ok ? waveFaults(plan.jobs) : [];
  if (plan.ok !== expected.ok)
    return [`ok is ${plan.ok}; systemd says: ${expected.stderr.trim() || 'nothing against it'}`];
  if (!plan.ok) return [];
  if (plan.cycles.length > 0) return ['systemd finds no ordering cycle'];
  const [theirs, ours] = [facts(expected.jobs), facts(plan.jobs)];
  return [
    ...[...theirs].filter((fact) => !ours.has(fact)).map((fact) => `missing: ${fact}`),
    ...[...ours].filter((fact) => !theirs.has(fact)).map((fact) => `extra: ${fact}`),
    ...waveFaults(plan.jobs),
  ];
}
