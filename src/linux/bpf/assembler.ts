// The few instructions of eBPF that the filters of a cgroup need. A program is a list of rules, and the first that fits decides.

import { BootwaveError } from '../../base/errors.js';

export interface Instruction {
  readonly code: number;
  readonly target?: number;
  readonly source?: number;
  /** `out` is a jump to the end of the innermost block. */
  readonly offset?: number | 'out';
  readonly value?: number;
}

export type Code = readonly Instruction[];

/** A program gets its context in the first register, and gives its verdict in the result's. Calls keep registers 6 to 9. */
export const [RESULT, CONTEXT, STACK] = [0, 1, 10];

const FARTHEST_JUMP = 32_767;
const COMPARISONS = { '==': 0x16, '>': 0x26, '&': 0x46, '!=': 0x56, '<': 0xa6 } as const;

/** Reads 32 bits. */
export const load = (target: number, source: number, offset: number): Instruction => ({
  code: 0x61,
  target,
  source,
  offset,
});
export const set = (target: number, value: number): Instruction => ({ code: 0xb7, target, value });
export const copy = (target: number, source: number): Instruction => ({ code: 0xbf, target, source });
export const add = (target: number, value: number): Instruction => ({ code: 0x07, target, value });
export const and = (target: number, value: number): Instruction => ({ code: 0x54, target, value });
export const shiftRight = (target: number, value: number): Instruction => ({ code: 0x74, target, value });
/** Turns a port from the network's byte order into a number. */
export const swapBytes = (target: number): Instruction => ({ code: 0xdc, target, value: 16 });
export const call = (helper: number): Instruction => ({ code: 0x85, value: helper });
/** Adds a register to 64 bits in memory, atomically. */
export const count = (target: number, offset: number, source: number): Instruction => ({
  code: 0xdb,
  target,
  source,
  offset,
});
/** The address of a place in the only value of an array map. */
export const addressInMap = (target: number, map: number, offset: number): Code => [
  { code: 0x18, target, source: 2, value: map },
  { code: 0, value: offset },
];
export const verdict = (isAllowed: boolean): Code => [set(RESULT, Number(isAllowed)), { code: 0x95 }];

/** Compares 32 bits with no sign. */
export const leaveIf = (target: number, comparison: keyof typeof COMPARISONS, value: number): Instruction => ({
  code: COMPARISONS[comparison],
  target,
  offset: 'out',
  value,
});

export function block(code: Code): Code {
  if (code.length > FARTHEST_JUMP) throw new BootwaveError('the list is too long for one BPF program');
  return code.map((each, index) => (each.offset === 'out' ? { ...each, offset: code.length - index - 1 } : each));
}

/** Does `then` of the first rule whose tests all hold. The kernel refuses code that cannot be reached, so a rule with no test is the last. */
export function firstOf(rules: readonly (readonly [tests: Code, then: Code])[], otherwise: Code): Code {
  const all = [...rules, [[], otherwise] as const];
  const last = all.findIndex(([tests]) => tests.length === 0);
  return all.slice(0, last + 1).flatMap(([tests, then]) => block([...tests, ...then]));
}

export function assemble(code: Code): Buffer {
  const bytes = Buffer.alloc(8 * code.length);
  code.forEach(({ code: operation, target = 0, source = 0, offset = 0, value = 0 }, index) => {
    bytes[8 * index] = operation;
    bytes[8 * index + 1] = target | (source << 4);
    bytes.writeInt16LE(Number(offset), 8 * index + 2);
    bytes.writeInt32LE(value | 0, 8 * index + 4);
  });
  return bytes;
}
