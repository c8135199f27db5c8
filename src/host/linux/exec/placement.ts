// Where and as what a process runs: its CPUs, its memory nodes and its personality.

import { SetUpFailure } from '../../../linux/set-up-failure.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { bitMask, NUMA_POLICIES } from '../../../unit/directives/process-values.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { cpusOf, machinesNodes, nodesOf, policyOf } from '../../numa.js';
import type { Script } from '../processes/keeper-protocol.js';
import type { Run } from './run.js';

/** What each kind of machine can pass for, with the kernel's number for that: PER_LINUX and PER_LINUX32. */
const PERSONALITIES_HERE: Readonly<Record<string, Readonly<Record<string, number>>>> = {
  x64: { 'x86-64': 0, x86: 8 },
  arm64: { arm64: 0, arm: 8 },
};

/** Undefined where the command keeps the manager's. */
export const personalityOf = ({ Personality = '' }: ExecSettings): number | undefined =>
  PERSONALITIES_HERE[process.arch]?.[Personality];

export function addPlacement(exec: ExecSettings, script: Script, run: Run): void {
  addAffinity(exec, script);
  addMemoryPolicy(exec, script);
  if (exec.Personality === undefined) return;
  const personality = personalityOf(exec);
  if (personality === undefined) run.adjusted('Personality', `this machine cannot pass for ${exec.Personality}`);
  else script.add({ exitCode: EXIT_CODE.PERSONALITY, what: 'cannot apply Personality=' }, 'personality', [personality]);
}

/** The kernel refuses a set that holds none of the CPUs that the process may use. */
function addAffinity(exec: ExecSettings, script: Script): void {
  if (exec.CPUAffinity.length === 0) return;
  const mask = bitMask(cpusOf(exec));
  const what = `cannot run on the CPUs of ${exec.CPUAffinity === 'numa' ? 'the nodes in NUMAMask=' : 'CPUAffinity='}`;
  script.add({ exitCode: EXIT_CODE.CPUAFFINITY, what }, 'sched_setaffinity', [0, mask.length, mask]);
}

/** A policy that cannot be met fails the start. One that the container forbids to set does not. */
function addMemoryPolicy(exec: ExecSettings, script: Script): void {
  const policy = policyOf(exec);
  if (policy === undefined) return;
  const nodes = policy === 'default' || policy === 'local' ? [] : nodesOf(exec);
  const needsNode = nodes.length > 0 || policy === 'bind' || policy === 'interleave';
  if (needsNode && !machinesNodes().some((node) => nodes.includes(node)))
    throw new SetUpFailure(
      `NUMAPolicy=${policy} needs a NUMAMask= with one of this machine's nodes`,
      EXIT_CODE.NUMA_POLICY,
    );
  const mask = bitMask(nodes);
  const args = [NUMA_POLICIES.indexOf(policy), mask, 8 * mask.length + 1];
  script.add({ settings: ['NUMAPolicy'], exitCode: EXIT_CODE.NUMA_POLICY }, 'set_mempolicy', args);
}
