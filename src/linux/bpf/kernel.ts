// The bpf system call: loading a program, attaching it to a cgroup, and reading its counters.

import { HOOKS, type Hook } from '../../unit/directives/resource-values.js';
import { native } from '../addon.js';
import { CGROUP_MOUNT } from '../cgroups/files.js';
import { AT_FDCWD, close, O_CLOEXEC, syscall } from '../syscall.js';
import { assemble, type Code } from './assembler.js';

const COMMAND = { makeMap: 0, lookUp: 1, load: 5, openPinned: 7, attach: 8, detach: 9 };
const PROGRAM_TYPE = { ingress: 8, egress: 8, device: 15, bind4: 18, bind6: 18 } satisfies Partial<
  Record<Hook, number>
>;
const ARRAY_MAP = 2;
/** The programs of the cgroups above run as well, and those below may add their own. */
const ALLOW_MULTI = 2;
const ATTRIBUTE_BYTES = 128;

export type OwnHook = keyof typeof PROGRAM_TYPE;

/** The fields of a `union bpf_attr`, by their offsets: 32 bits for a number, and a pointer for a buffer. */
function bpf(what: string, command: number, fields: Readonly<Record<number, number | Buffer>>): number {
  const attributes = Buffer.alloc(ATTRIBUTE_BYTES);
  for (const [offset, value] of Object.entries(fields))
    if (typeof value === 'number') attributes.writeUInt32LE(value, Number(offset));
    else attributes.writeBigUInt64LE(BigInt(native().addon.addressOf(value)), Number(offset));
  // `fields` goes along as an argument that the kernel ignores, so that its buffers outlive the call.
  const buffers = Object.values(fields).filter((value) => typeof value !== 'number');
  return syscall(what, 'bpf', command, attributes, attributes.length, ...buffers);
}

export const loadProgram = (hook: OwnHook, code: Code): number =>
  bpf('cannot load a BPF program', COMMAND.load, {
    0: PROGRAM_TYPE[hook],
    4: code.length,
    8: assemble(code),
    16: Buffer.from('MIT\0'),
    68: HOOKS[hook],
  });

export const openPinnedProgram = (path: string): number =>
  bpf(`cannot open the BPF program ${path}`, COMMAND.openPinned, { 0: Buffer.from(`${path}\0`) });

/** An attached program stays until it is detached or the cgroup is removed, whoever has it open. */
export function setAttached(cgroup: string, hook: Hook, program: number, isAttached: boolean): void {
  const folder = syscall(`cannot open the cgroup ${cgroup}`, 'openat', AT_FDCWD, CGROUP_MOUNT + cgroup, O_CLOEXEC);
  const fields = { 0: folder, 4: program, 8: HOOKS[hook] };
  try {
    if (isAttached) bpf('cannot attach a BPF program', COMMAND.attach, { ...fields, 12: ALLOW_MULTI });
    else bpf('cannot detach a BPF program', COMMAND.detach, fields);
  } finally {
    close(folder);
  }
}

/** An array map with one value, which begins as zeros. */
export const makeCounters = (bytes: number): number =>
  bpf('cannot make a BPF map', COMMAND.makeMap, { 0: ARRAY_MAP, 4: 4, 8: bytes, 12: 1 });

export function readCounters(map: number, bytes: number): number[] {
  const value = Buffer.alloc(bytes);
  bpf('cannot read a BPF map', COMMAND.lookUp, { 0: map, 8: Buffer.alloc(4), 16: value });
  return Array.from({ length: bytes / 8 }, (_, index) => Number(value.readBigUInt64LE(8 * index)));
}
