// What passes between the manager and a keeper. native/protocol.h is the other half.
import { syscallNumber } from './kernel/syscall.js';

export const DESCRIPTOR_BATCH = 253;
export const MESSAGE_BYTES = 16;

export const MESSAGE = {
  forked: 0,
  stepFailed: 1,
  executed: 2,
  exited: 3,
  notStarted: 4,
  signal: 5,
  signalAll: 6,
  watch: 7,
} as const;

export type StepArgument =
  | number
  | string
  | NodeJS.TypedArray
  | { readonly resultOf: number }
  /** The last `ownPids` strings get the new process's id appended. */
  | { readonly strings: readonly string[]; readonly ownPids: number }
  | { readonly filter: Uint8Array };

/** What it means when a step fails: the process exits with a code, or runs with some settings not applied. */
export type Stakes =
  | { readonly exitCode: number; readonly what: string }
  | { readonly settings: readonly string[]; readonly exitCode: number };

export interface StepOptions {
  /** A step without whose success this one is skipped. */
  readonly needs?: number;
  /** An errno that is no fault. */
  readonly excused?: number;
}

interface Step extends StepOptions {
  readonly syscall: string;
  readonly args: readonly StepArgument[];
  readonly stakes: Stakes | undefined;
}

const [HEADER_BYTES, STEP_BYTES, ARGUMENT_BYTES] = [8, 112, 16];
const KIND = { number: 0, data: 1, result: 2, strings: 3, filter: 4 };

/** The system calls that a new process makes on its way to its program, and the descriptors that it starts with. */
export class Script {
  readonly steps: Step[] = [];
  /** They become 0, 1, 2 and so on. */
  readonly descriptors: number[] = [];

  /** @param strict Whether a setting that cannot be applied ends the process. */
  constructor(
    readonly strict: boolean,
    readonly failure?: string,
  ) {}

  /** A script for a set-up that has already failed in the manager. */
  static failing(exitCode: number, failure: string): Script {
    const script = new Script(false, failure);
    script.add(undefined, 'exit_group', [exitCode]);
    script.add(undefined, 'execve', []);
    return script;
  }

  /** Returns the step's index. With no stakes, its failure is of no account. */
  add(stakes: Stakes | undefined, syscall: string, args: readonly StepArgument[], options?: StepOptions): number {
    return this.steps.push({ stakes, syscall, args, ...options }) - 1;
  }

  isFatal({ stakes }: Step): boolean {
    return stakes !== undefined && ('what' in stakes || this.strict);
  }

  encode(): Buffer {
    const table = Buffer.alloc(HEADER_BYTES + STEP_BYTES * this.steps.length);
    const chunks: Uint8Array[] = [table];
    let size = table.length;
    // Each piece of data ends in a NUL, and starts on a multiple of eight.
    const append = (bytes: Uint8Array): number => {
      const [offset, padding] = [size, 8 - (bytes.length % 8)];
      chunks.push(bytes, PADDING.subarray(0, padding));
      size += bytes.length + padding;
      return offset;
    };
    const put = (at: number, kind: number, value: number, count = 0, ownPids = 0): void => {
      table.writeUInt16LE(kind, at);
      table.writeUInt16LE(ownPids, at + 2);
      table.writeUInt32LE(count, at + 4);
      table.writeBigInt64LE(BigInt(value), at + 8);
    };
    table.writeUInt32LE(this.steps.length, 0);
    table.writeUInt32LE(this.descriptors.length, 4);
    this.steps.forEach((step, index) => {
      const start = HEADER_BYTES + STEP_BYTES * index;
      table.writeInt32LE(syscallNumber(step.syscall), start);
      table.writeInt32LE(this.isFatal(step) ? (step.stakes?.exitCode ?? 0) : 0, start + 4);
      table.writeInt32LE(step.needs ?? -1, start + 8);
      table.writeInt32LE(step.excused ?? 0, start + 12);
      step.args.forEach((argument, position) => {
        const at = start + 16 + ARGUMENT_BYTES * position;
        if (typeof argument === 'number') put(at, KIND.number, argument);
        else if (typeof argument === 'string') put(at, KIND.data, append(Buffer.from(argument)));
        else if (ArrayBuffer.isView(argument))
          put(at, KIND.data, append(new Uint8Array(argument.buffer, argument.byteOffset, argument.byteLength)));
        else if ('resultOf' in argument) put(at, KIND.result, argument.resultOf);
        else if ('strings' in argument)
          put(
            at,
            KIND.strings,
            append(Buffer.from(argument.strings.join('\0'))),
            argument.strings.length,
            argument.ownPids,
          );
        else put(at, KIND.filter, append(argument.filter), argument.filter.length / 8);
      });
    });
    return Buffer.concat(chunks, size);
  }
}

const PADDING = Buffer.alloc(8);
