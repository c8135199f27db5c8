// The manager's side of the anchor (native/anchor.c), the process above it that outlasts it. native/anchor.h has the layout.
import { BootwaveError } from '../base/errors.js';
import { native } from './addon.js';
import { sendWhole } from './sockets.js';
import { close, F_SETFD, FD_CLOEXEC, isReadyWithin, mapMemory, pipe, syscall, trySyscall } from './syscall.js';

export const ANCHOR_VERSION = 1;
const ANCHOR_VARIABLE = 'BOOTWAVE_ANCHOR';
/** Asks a bootwave only whether it could take over. Its value is the versions of the anchor and of the records. */
export const SUCCESSOR_VARIABLE = 'BOOTWAVE_SUCCESSOR';

const WORD = {
  version: 0,
  anchor: 1,
  link: 2,
  stage: 4,
  replaced: 5,
  lastStatus: 6,
  hasHung: 7,
  patience: 9,
  stopPatience: 10,
  answers: 11,
  command: 12,
  commandError: 13,
  commandStatus: 14,
  limit: 15,
  exitCode: 16,
  signals: 17,
} as const;
const STAGE = { managing: 1, serving: 2, leaving: 3, replacing: 4 } as const;
const ASK = { hold: 1, watch: 2, run: 3, name: 4 } as const;
const TAGS_AT = 4096;
const PROGRAM_AT = TAGS_AT + 4 * 65536;
/** From here on the memory is the manager's. The first `OWN_BYTES` of that are mapped. */
const OWN_AT = PROGRAM_AT + 2 * 2 ** 20;
export const OWN_BYTES = 16 * 2 ** 20;
const MOST_IN_A_MESSAGE = 250;
const PATIENCE = 5000;

export class Anchor {
  /** Memory that only managers use. It starts as zeros. */
  readonly own: Buffer;
  /** From where on `memory` may be used as a file. */
  readonly fileAt = OWN_AT + OWN_BYTES;
  /** Readable whenever the anchor has news, or wants to know that the manager is alive. */
  readonly bell: number;
  private readonly bytes: Buffer;
  private readonly words: Int32Array;

  constructor(readonly memory: number) {
    syscall('cannot grow the shared memory', 'pwrite64', memory, new Uint8Array(1), 1, this.fileAt - 1);
    const mapped = mapMemory(this.fileAt, memory);
    this.bytes = Buffer.from(mapped);
    this.words = new Int32Array(mapped);
    this.own = this.bytes.subarray(OWN_AT);
    this.bell = this.word('link');
    for (const fd of [memory, this.bell, ...this.held().values()]) trySyscall('fcntl', fd, F_SETFD, FD_CLOEXEC);
  }

  get pid(): number {
    return this.word('anchor');
  }

  /** How many managers have come before this one. */
  get replaced(): number {
    return this.word('replaced');
  }

  /** How the manager before this one ended, unless that was on purpose. */
  get lastEnd(): { readonly status: number; readonly hasHung: boolean } | undefined {
    const status = this.word('lastStatus');
    return this.replaced > 0 && status >= 0 ? { status, hasHung: this.word('hasHung') !== 0 } : undefined;
  }

  /** The program that `run` has started, under this manager or an earlier one. `status` is undefined while it runs. */
  get command(): { readonly pid: number; readonly errno: number; readonly status?: number } | undefined {
    const [pid, errno, status] = [this.word('command'), this.word('commandError'), this.word('commandStatus')];
    return pid === 0 ? undefined : { pid, errno, status: status < 0 ? undefined : status };
  }

  /** From `managing` on, the anchor starts another manager when this one ends. */
  setStage(stage: keyof typeof STAGE): void {
    this.words[WORD.stage] = STAGE[stage];
  }

  /** Has the anchor exit once this process has. */
  leave(exitCode: number): void {
    this.words[WORD.exitCode] = exitCode;
    this.setStage('leaving');
  }

  /**
   * Has the anchor kill a manager that has left its work undone for `hung` milliseconds. With no manager at all, it gives
   * processes `stop` milliseconds to end.
   */
  setPatience(hung: number, stop: number): void {
    this.words[WORD.patience] = Number.isFinite(hung) ? Math.ceil(hung / 1000) : 0;
    this.words[WORD.stopPatience] = Math.min(2 ** 31 - 1, Math.ceil(stop / 1000));
  }

  /** Lets the anchor see when this process has work waiting, so that it need not wake an idle one to ask. */
  watchOver(): void {
    this.ask([ASK.watch], [native().addon.loopDescriptor()]);
  }

  answerBell(): void {
    while (typeof native().addon.receive(this.bell, Buffer.alloc(1), 0) !== 'number');
    this.words[WORD.answers] = this.word('answers') + 1;
  }

  /** How often the signal has come to the anchor, since it started. */
  countOf(signal: number): number {
    return this.words[WORD.signals + signal] as number;
  }

  /** The descriptors that are held, by their tags. Right after its start, this process has each under that number. */
  held(): Map<number, number> {
    const tags = this.words.subarray(TAGS_AT / 4, TAGS_AT / 4 + this.word('limit'));
    return new Map(Array.from(tags, (tag, fd) => [tag, fd] as const).filter(([tag]) => tag !== 0));
  }

  hold(descriptors: ReadonlyMap<number, number>, released: readonly number[] = []): void {
    const all = [...descriptors];
    for (let at = 0; at < Math.max(all.length, released.length); at += MOST_IN_A_MESSAGE) {
      const some = all.slice(at, at + MOST_IN_A_MESSAGE);
      const words = [ASK.hold, some.length, ...some.map(([tag]) => tag), ...released.slice(at, at + MOST_IN_A_MESSAGE)];
      this.ask(
        words,
        some.map(([, fd]) => fd),
      );
    }
  }

  /** Returns once the anchor has closed its copy. */
  letGoNow(tag: number): void {
    const [reading, writing] = pipe();
    this.hold(new Map([[0, writing]]), [tag]);
    close(writing);
    isReadyWithin(reading, 'readable', PATIENCE);
    close(reading);
  }

  /** What `ps` and /proc/1/comm show. */
  setName(name: string): void {
    const bytes = Buffer.alloc(16);
    bytes.write(name, 0, 15);
    this.ask([ASK.name, ...new Int32Array(bytes.buffer, bytes.byteOffset, 4)]);
  }

  /** Has the anchor start a program on its own streams, unless it has started one already. */
  run(path: string, argv: readonly string[], variables: readonly string[]): void {
    this.setProgram(path, argv, variables);
    this.ask([ASK.run]);
  }

  /** Has the anchor become this program once this process has ended. With no variables, it is an anchor that takes over. */
  replaceWith(argv: readonly [string, ...string[]], variables: readonly string[] = []): void {
    this.setProgram(argv[0], argv, variables);
    this.setStage('replacing');
  }

  private setProgram(path: string, argv: readonly string[], variables: readonly string[]): void {
    const text = Buffer.from(`${[path, ...argv, ...variables].join('\0')}\0`);
    if (text.length >= OWN_AT - PROGRAM_AT - 8) throw new BootwaveError(`the arguments for ${path} are too long`);
    this.words.set([argv.length, variables.length], PROGRAM_AT / 4);
    text.copy(this.bytes, PROGRAM_AT + 8);
  }

  private ask(words: readonly number[], descriptors: readonly number[] = []): void {
    sendWhole(
      this.bell,
      Buffer.from(Int32Array.from(words).buffer),
      descriptors,
      'cannot reach the anchor',
      Number.POSITIVE_INFINITY,
    );
  }

  private word(name: keyof typeof WORD): number {
    return this.words[WORD[name]] as number;
  }
}

let found: { readonly anchor: Anchor | undefined } | undefined;

/** Undefined unless this process is an anchor's own child. No other process gets to see the variable. */
export function ownAnchor(): Anchor | undefined {
  if (found) return found.anchor;
  const memory = Number(process.env[ANCHOR_VARIABLE] ?? Number.NaN);
  const head = new Int32Array(2);
  delete process.env[ANCHOR_VARIABLE];
  if (Number.isInteger(memory)) trySyscall('pread64', memory, head, head.byteLength, 0);
  const isOurs = head[WORD.anchor] === process.ppid && process.ppid > 0;
  if (isOurs) checkAnchorVersion(head[WORD.version]);
  found = { anchor: isOurs ? new Anchor(memory) : undefined };
  return found.anchor;
}

/** The process that the user or the kernel started, and so the one that stands for the manager to everyone else. */
export const leaderPid = (): number => ownAnchor()?.pid ?? process.pid;

export function checkAnchorVersion(version: number | undefined): void {
  if (version !== ANCHOR_VERSION)
    throw new BootwaveError(
      `the running anchor is of version ${version}, and this bootwave knows only version ${ANCHOR_VERSION}`,
    );
}
