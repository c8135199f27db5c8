/*
 * All that outlasts a manager, and the order that lets it end at any instruction. A step of the event loop reads through the
 * inbox, changes records, and only asks for what it wants done. Once the step is over:
 *
 * 1. The anchor gets the new descriptors.
 * 2. The records are committed, which also empties the inbox.
 * 3. What the step asked for is done: commands are started, signals sent, descriptors closed.
 *
 * A program that uses the library has no anchor. It goes through the same steps, and nothing is kept.
 */
import { BootwaveError } from '../../base/errors.js';
import { NO_RECORDS, type Records } from '../../base/records.js';
import { type Anchor, OWN_BYTES } from '../anchor.js';
import { close, trySyscall } from '../syscall.js';
import { Inbox } from './inbox.js';
import { RecordFile } from './record-file.js';

/** Covers the records, the inbox, and what is said to a keeper. docs/formats.md has the rule for changing it. */
export const RECORDS_VERSION = 1;

/** Places in the manager's part of the shared memory, in numbers of eight bytes. */
const AT = { version: 0, lastId: 1, hasBooted: 2, commits: 3 } as const;
const [SIGNALS_AT, LAST_WORDS_AT, INBOX_AT] = [1024, 4096, 65536];
const SIGNALS = 65;
/** An inbox that a flood has filled beyond this gives its memory back. */
const INBOX_KEPT = 256 * 1024;
const PUNCH_HOLE = 3;

/** What a kept descriptor is. Its id tells that, so that it can be told without any record. */
const KINDS = ['other', 'keeper', 'output'] as const;
type Kind = (typeof KINDS)[number];

/** The descriptors of which a manager has one. Their tags are below zero. */
const NAMES = ['lock', 'control', 'tcp', 'private', 'journal', 'dev-log', 'stdout', 'varlink', 'udev'] as const;
export type DescriptorName = (typeof NAMES)[number];
export const sourceOf = (name: DescriptorName): number => -1 - NAMES.indexOf(name);

export class Lasting {
  readonly records: Records;
  readonly inbox: Inbox;
  /** Whether an earlier manager has got as far as the boot, so that this one must not boot again. */
  readonly isResuming: boolean;
  private readonly file: RecordFile | undefined;
  private readonly memory: Buffer;
  private readonly numbers: Float64Array;
  /** The descriptors that the anchor has passed on, and that nothing has claimed yet. */
  private readonly unclaimed: Map<number, number>;
  private readonly kept = new Map<number, number>();
  private fresh = new Map<number, number>();
  private released: number[] = [];
  private actions: (() => void)[] = [];
  /** How often each signal has been acted on. */
  private readonly handled: number[];
  private state: 'held back' | 'idle' | 'due' = 'held back';

  constructor(readonly anchor?: Anchor) {
    this.memory = anchor?.own ?? Buffer.alloc(OWN_BYTES);
    const numbers = new Float64Array(this.memory.buffer, this.memory.byteOffset, 16);
    numbers[AT.version] ||= RECORDS_VERSION;
    checkRecordsVersion(numbers[AT.version]);
    this.numbers = numbers;
    const due = (): void => this.commitSoon();
    this.file = anchor && new RecordFile(anchor.memory, anchor.fileAt, numbers.subarray(AT.commits), due);
    this.records = this.file ?? NO_RECORDS;
    this.isResuming = numbers[AT.hasBooted] !== 0 || this.records.earlier('engine').size > 0;
    this.inbox = new Inbox(this.memory.subarray(INBOX_AT), () => numbers[AT.commits] ?? 0, due);
    this.unclaimed = anchor?.held() ?? new Map();
    if (!this.isResuming) this.state = 'idle';
    this.handled = Array.from({ length: SIGNALS }, (_, signal) =>
      this.isResuming ? this.memory.readInt32LE(SIGNALS_AT + 4 * signal) : 0,
    );
  }

  /** Why the earlier manager's records are of no use. */
  get damage(): string | undefined {
    return this.file?.damage;
  }

  /** What a manager said of the exception that ended it. Reading it clears it. */
  get lastWords(): string {
    const text = this.memory.toString('utf8', LAST_WORDS_AT, this.memory.indexOf(0, LAST_WORDS_AT));
    this.memory[LAST_WORDS_AT] = 0;
    return text;
  }

  set lastWords(text: string) {
    this.memory[LAST_WORDS_AT + this.memory.write(text, LAST_WORDS_AT, 16_384)] = 0;
  }

  /** The signals that have come to the anchor, and whose effect no commit holds yet. The caller acts on them in this step. */
  newSignals(): number[] {
    return this.handled.flatMap((handled, signal) => {
      const count = this.anchor?.countOf(signal) ?? 0;
      if (count === handled) return [];
      this.handled[signal] = count;
      this.afterCommit(() => this.memory.writeInt32LE(count, SIGNALS_AT + 4 * signal));
      return signal;
    });
  }

  /** From the next commit on, a new manager goes on with this boot even where it cannot read the records. */
  markBooted(): void {
    this.afterCommit(() => void this.numbers.fill(1, AT.hasBooted, AT.hasBooted + 1));
  }

  /** Every part has taken back what was its own, and the inbox has been read again. Commits can begin. */
  resumed(): void {
    const strays = [...this.unclaimed].filter(([id]) => id > 0);
    for (const [id] of strays) this.release(this.claim(id));
    this.file?.forgetEarlier();
    this.state = 'idle';
    this.commitSoon();
  }

  /** No manager under this anchor gives the same one twice. */
  nextId(): number {
    const id = ((this.numbers[AT.lastId] ?? 0) % 2 ** 29) + 1;
    this.numbers[AT.lastId] = id;
    return id;
  }

  afterCommit(action: () => void): void {
    this.actions.push(action);
    this.commitSoon();
  }

  /** Takes a descriptor over, and gives the id by which a record can name it. */
  keep(fd: number, kind: Kind = 'other'): number {
    const id = 4 * this.nextId() + KINDS.indexOf(kind);
    this.kept.set(id, fd);
    this.fresh.set(id, fd);
    this.commitSoon();
    return id;
  }

  /** For a descriptor that the inbox is about to name, and that so cannot wait for the commit. */
  keepNow(fd: number): number {
    const id = this.keep(fd);
    this.handOver();
    return id;
  }

  /** A new manager calls this for each id in its records. It closes what is not claimed, as no commit had come to hold that. */
  claim(id: number): number {
    const fd = this.unclaimed.get(id);
    if (fd !== undefined && this.unclaimed.delete(id)) this.kept.set(id, fd);
    return id;
  }

  unclaimedOf(kind: Kind): number[] {
    return [...this.unclaimed.keys()].filter((id) => id > 0 && KINDS[id % 4] === kind);
  }

  /** -1 for one that has been closed. */
  fdOf(id: number): number {
    return this.kept.get(id) ?? -1;
  }

  /** The descriptor stays open until the commit that no longer names it. */
  release(id: number): void {
    this.afterCommit(() => this.drop(id) && this.released.push(id));
  }

  /** For a socket whose address may be needed again in this very step. */
  releaseNow(id: number): void {
    const isHeld = !this.fresh.has(id);
    if (this.drop(id) && isHeld) this.anchor?.letGoNow(id);
  }

  hasInherited(name: DescriptorName): boolean {
    return this.unclaimed.has(sourceOf(name));
  }

  /** The descriptor of that name that an earlier manager had, which is now the caller's. */
  inherited(name: DescriptorName): number | undefined {
    const fd = this.unclaimed.get(sourceOf(name));
    this.unclaimed.delete(sourceOf(name));
    return fd;
  }

  /** Has the anchor hold a copy, for the next manager. */
  passOn(name: DescriptorName, fd: number): number {
    this.anchor?.hold(new Map([[sourceOf(name), fd]]), [sourceOf(name)]);
    return fd;
  }

  /** What an earlier manager had under that name, or else what `open` gives. */
  named(name: DescriptorName, open: () => number): number {
    return this.inherited(name) ?? this.passOn(name, open());
  }

  forget(name: DescriptorName): void {
    this.anchor?.letGoNow(sourceOf(name));
  }

  /** Call it only between two steps. */
  commit(): void {
    if (this.state !== 'due') return;
    this.state = 'idle';
    this.handOver();
    this.file?.commit();
    const used = this.inbox.clear();
    if (this.anchor && used > INBOX_KEPT)
      trySyscall('fallocate', this.anchor.memory, PUNCH_HOLE, this.memory.byteOffset + INBOX_AT + INBOX_KEPT, used);
    for (const action of this.actions.splice(0)) action();
    if (this.released.length > 0) this.anchor?.hold(new Map(), this.released.splice(0));
  }

  private handOver(): void {
    if (this.fresh.size === 0) return;
    this.anchor?.hold(this.fresh);
    this.fresh = new Map();
  }

  private drop(id: number): boolean {
    const fd = this.kept.get(id);
    if (fd !== undefined) close(fd);
    this.fresh.delete(id);
    return this.kept.delete(id);
  }

  private commitSoon(): void {
    if (this.state !== 'idle') return;
    this.state = 'due';
    queueMicrotask(() => this.commit());
  }
}

export function checkRecordsVersion(version: number | undefined): void {
  if (version !== RECORDS_VERSION)
    throw new BootwaveError(
      `the running manager's records are of version ${version}, and this bootwave reads only version ${RECORDS_VERSION}`,
    );
}

/** Whether a manager under this anchor has got as far as the boot. With no anchor to ask, that is taken to be so. */
export const hasBooted = (anchor: Anchor | undefined): boolean => anchor?.own.readDoubleLE(8 * AT.hasBooted) !== 0;
