// What the NUMA settings of a unit come to on this machine.

import { readProc } from '../linux/proc.js';
import type { ExecSettings } from '../unit/directives/exec.js';
import { listedNumbers, type NUMA_POLICIES } from '../unit/directives/process-values.js';

const NODES = '/sys/devices/system/node';

/** A kernel without NUMA has one node. */
export const machinesNodes = (): number[] => listedNumbers(readProc(`${NODES}/online`) || '0');

export const nodesOf = ({ NUMAMask }: ExecSettings): readonly number[] =>
  NUMAMask === 'all' ? machinesNodes() : NUMAMask;

/** A mask with no policy means that those nodes are preferred. */
export const policyOf = (exec: ExecSettings): (typeof NUMA_POLICIES)[number] | undefined =>
  exec.NUMAPolicy ?? (nodesOf(exec).length > 0 ? 'preferred' : undefined);

export const cpusOf = (exec: ExecSettings): readonly number[] =>
  exec.CPUAffinity === 'numa'
    ? nodesOf(exec).flatMap((node) => listedNumbers(readProc(`${NODES}/node${node}/cpulist`)))
    : exec.CPUAffinity;
