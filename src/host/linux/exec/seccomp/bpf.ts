// Assembles classic BPF programs for seccomp.
import { native } from '../../../../linux/addon.js';
import { ERRNO } from '../../../../linux/syscall.js';

export const ALLOW = 0x7fff0000;
export const LOG = 0x7ffc0000;
export const KILL = 0x80000000;
export const failWith = (errno: number): number => 0x50000 | errno;

/** Holds where the argument's low 32 bits, masked, equal `value`; with `negated`, where they do not. */
export interface ArgumentTest {
  readonly index: number;
  readonly mask?: number;
  readonly value: number;
  readonly negated?: boolean;
}

/** The first rule that fits decides. One for a call that this platform lacks is left out. */
export interface Rule {
  readonly syscall: string;
  readonly when?: readonly ArgumentTest[];
  readonly action: number;
}

type Instruction = readonly [code: number, value: number, ifTrue?: number, ifFalse?: number];

const [LOAD, AND, IF_EQUAL, IF_AT_LEAST, RETURN] = [0x20, 0x54, 0x15, 0x35, 0x06];
const [NUMBER, ARCHITECTURE, ARGUMENTS] = [0, 4, 16];
const NATIVE = process.arch === 'x64' ? 0xc000003e : 0xc00000b7;
const FIRST_X32_CALL = 0x40000000;

export function assemble(rules: readonly Rule[], otherwise: number): Uint8Array {
  const { syscalls } = native();
  const missing = failWith(ERRNO.ENOSYS);
  // Another ABI has other numbers, and would slip past every rule.
  const program: Instruction[] = [
    [LOAD, ARCHITECTURE],
    [IF_EQUAL, NATIVE, 1, 0],
    [RETURN, missing],
    [LOAD, NUMBER],
    [IF_AT_LEAST, FIRST_X32_CALL, 0, 1],
    [RETURN, missing],
  ];
  for (const { syscall, when = [], action } of rules) {
    const number = syscalls.get(syscall);
    if (number === undefined) continue;
    const body: Instruction[] = [[RETURN, action]];
    for (const { index, mask = 0xffffffff, value, negated } of when) {
      const skip = body.length;
      body.unshift(
        [LOAD, ARGUMENTS + 8 * index],
        [AND, mask],
        [IF_EQUAL, value, negated ? skip : 0, negated ? 0 : skip],
      );
    }
    if (when.length > 0) body.push([LOAD, NUMBER]);
    program.push([IF_EQUAL, number, 0, body.length], ...body);
  }
  // A C library falls back from a call that is missing, and would die of one that is forbidden.
  if (otherwise !== ALLOW && otherwise !== LOG)
    program.push([IF_AT_LEAST, syscalls.get('futex_waitv') ?? 0, 0, 1], [RETURN, missing]);
  program.push([RETURN, otherwise]);

  const bytes = Buffer.alloc(8 * program.length);
  program.forEach(([code, value, ifTrue = 0, ifFalse = 0], index) => {
    bytes.writeUInt16LE(code, 8 * index);
    bytes.set([ifTrue, ifFalse], 8 * index + 2);
    bytes.writeUInt32LE(value >>> 0, 8 * index + 4);
  });
  return bytes;
}
