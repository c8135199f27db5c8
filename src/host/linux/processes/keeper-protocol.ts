// The messages that pass between the manager and a keeper. native/protocol.h says the same for the C side.
import { nullDevice, syscallNumber } from '../../../linux/syscall.js';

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
  descriptors: 8,
  start: 9,
  ask: 10,
} as const;

/** The one step that is no system call. It takes the contents of uid_map, gid_map and setgroups. */
export const USER_NAMESPACE = 'user namespace';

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

/** What the manager is to tell of a step that fails, from an index on: a `what`, the `settings`, or nothing. */
export type Meaning = readonly [from: number, told: string | readonly string[] | null];

export interface StepOptions {
  /** A step without whose success this one is skipped. */
  readonly needs?: number;
  /** In place of `needs`: a step after whose success this one is skipped. */
  readonly unless?: number;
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
  readonly meanings: Meaning[] = [];
  /** They become 0, 1, 2 and so on. */
  readonly descriptors: number[] = [];
  /** The first descriptor becomes the controlling terminal, in a session that the keeper leads. */
  takesTerminal = false;

  /** @param strict Whether a setting that cannot be applied ends the process. */
  constructor(
    readonly strict: boolean,
    readonly failure?: string,
  ) {}

  /** A script for a set-up that has already failed in the manager. */
  static failing(exitCode: number, failure: string): Script {
    const script = new Script(false, failure);
    script.descriptors.push(nullDevice());
    script.add(undefined, 'exit_group', [exitCode]);
    script.add(undefined, 'execve', []);
    return script;
  }

  /** Returns the step's index. A step without stakes may fail, and nobody is told. */
  add(stakes: Stakes | undefined, syscall: string, args: readonly StepArgument[], options?: StepOptions): number {
    if (stakes !== this.steps.at(-1)?.stakes)
      this.meanings.push([this.steps.length, stakes ? ('what' in stakes ? stakes.what : stakes.settings) : null]);
    return (
      this.steps.push({
        stakes,
        syscall,
        args,
        needs: options?.needs,
        unless: options?.unless,
        excused: options?.excused,
      }) - 1
    );
  }

  isFatal({ stakes }: Step): boolean {
    return stakes !== undefined && ('what' in stakes || this.strict);
  }

  /** Gives the order to start, followed by the steps, as the keeper reads them. */
  encode(): Buffer {
    const { steps } = this;
    size = MESSAGE_BYTES + HEADER_BYTES + STEP_BYTES * steps.length;
    reserve(size);
    words.fill(0, 0, size / 4);
    let isBrief = true;
    for (let index = 0; index < steps.length; index++) {
      const step = steps[index] as Step;
      const start = (MESSAGE_BYTES + HEADER_BYTES + STEP_BYTES * index) / 4;
      words[start] = step.syscall === USER_NAMESPACE ? -1 : syscallNumber(step.syscall);
      words[start + 1] = this.isFatal(step) ? (step.stakes?.exitCode ?? 0) : 0;
      words[start + 2] = step.needs ?? (step.unless === undefined ? -1 : -2 - step.unless);
      words[start + 3] = step.excused ?? 0;
      for (let position = 0; position < step.args.length; position++)
        putArgument(start + 4 + (ARGUMENT_BYTES / 4) * position, step.args[position] as StepArgument);
      isBrief &&= !NEEDS_FORK.has(step.syscall);
    }
    words.set([MESSAGE.start, Number(this.takesTerminal), size - MESSAGE_BYTES, Number(isBrief)]);
    words.set([steps.length, this.descriptors.length], MESSAGE_BYTES / 4);
    return Buffer.from(scratch.subarray(0, size));
  }
}

/**
 * A script without these calls is brief, and the keeper can start it with vfork, which stops the keeper until the exec. With
 * one of them it may never get there: opening a FIFO can block, another user can stop a process that has become theirs, and
 * a filter can forbid exiting. A change of group marks the memory as not dumpable, and after vfork that is the keeper's memory.
 */
const NEEDS_FORK = new Set(['openat', 'connect', 'setresuid', 'setresgid', 'seccomp', 'unshare', USER_NAMESPACE]);

let scratch = Buffer.alloc(16 * 1024);
let words = new Int32Array(scratch.buffer);
/** How much of `scratch` the request has taken so far. */
let size = 0;

function putArgument(at: number, argument: StepArgument): void {
  if (typeof argument === 'number') put(at, KIND.number, argument);
  else if (typeof argument === 'string' || ArrayBuffer.isView(argument)) put(at, KIND.data, append(argument));
  else if ('resultOf' in argument) put(at, KIND.result, argument.resultOf);
  else if ('strings' in argument)
    put(at, KIND.strings, append(argument.strings.join('\0')), argument.strings.length, argument.ownPids);
  else put(at, KIND.filter, append(argument.filter), argument.filter.length / 8);
}

function put(at: number, kind: number, value: number, count = 0, ownPids = 0): void {
  words[at] = kind | (ownPids << 16);
  words[at + 1] = count;
  words[at + 2] = value;
  words[at + 3] = Math.floor(value / 2 ** 32);
}

/** Each piece of data ends in a NUL, and starts on a multiple of eight. Returns its offset in the request. */
function append(data: string | NodeJS.TypedArray): number {
  const start = size;
  reserve(start + (typeof data === 'string' ? 3 * data.length : data.byteLength) + 8);
  if (typeof data === 'string') size += scratch.write(data, start);
  else {
    // Whole words are copied as they are, since asking a small array for its buffer moves it off V8's heap.
    if (data instanceof Int32Array) words.set(data, start / 4);
    else scratch.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), start);
    size += data.byteLength;
  }
  do scratch[size++] = 0;
  while (size % 8 !== 0);
  return start - MESSAGE_BYTES;
}

function reserve(bytes: number): void {
  if (bytes <= scratch.length) return;
  const larger = Buffer.alloc(2 ** Math.ceil(Math.log2(bytes)));
  scratch.copy(larger);
  scratch = larger;
  words = new Int32Array(larger.buffer);
}
