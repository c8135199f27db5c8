// Finds out who is behind a message or a line of output, from the kernel and the keepers alone.

import { fstatSync, readlinkSync } from 'node:fs';
import { sliceOf } from '../../../graph/slices.js';
import { bytesOf, type Field } from '../../../journal/entry.js';
import type { LogSettings, Sender, SenderLookup } from '../../../journal/sender.js';
import { nearestAmong, readProc } from '../../../linux/proc.js';
import type { Peer } from '../../../linux/sockets.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { defaultsOf } from '../../../unit/directives/table.js';
import type { Unit } from '../../../unit/unit.js';
import type { Command } from './command.js';

/** The command that a keeper runs, and its unit as that is now. */
export interface Kept {
  readonly command: Command;
  unit(): Unit;
}

/** A scope has no such settings, and its processes log by the defaults. */
export const execOf = (unit: Unit): ExecSettings => ('exec' in unit ? unit.exec : (defaultsOf('exec') as ExecSettings));

/** Knows nothing where the manager has no cgroup tree. */
interface Whereabouts {
  /** A process's cgroup, and the unit that has it. */
  locate(pid: number): { readonly path: string; readonly unit?: Unit } | undefined;
  pathOf(unit: string): string | undefined;
}

interface Status {
  readonly name: string;
  readonly parent: number;
  readonly uid: number;
  readonly gid: number;
  readonly capabilities: string;
}

/** A process can change its name, so what is known of it is looked up again after this many milliseconds. */
const FRESH_FOR = 1000;
const MOST_CACHED = 256;
const LONGEST_NAME = 15;
const LONGEST_COMMAND_LINE = 4096;

export class Senders implements SenderLookup {
  beforeExit: (() => void) | undefined;
  hasNativeSocket = false;
  private readonly cache = new Map<number, Sender>();
  private readonly madeAt = new WeakMap<Sender, number>();

  /**
   * @param keepers By the keeper's own process id.
   * @param learnIds Takes in the reports of keepers whose ids are not known yet.
   */
  constructor(
    private readonly keepers: ReadonlyMap<number, Kept>,
    private readonly learnIds: () => void,
    private readonly isSystem: boolean,
    private readonly cgroups: Whereabouts,
  ) {}

  of(peer: Peer): Sender {
    const known = this.cache.get(peer.pid);
    if (known?.uid === peer.uid && this.isFresh(known)) return known;
    const status = statusOf(peer.pid);
    let origin = this.originOf(peer.pid, status);
    if (!origin) {
      this.learnIds();
      origin = this.originOf(peer.pid, status);
    }
    const sender = this.describe(peer, status, origin);
    if (this.cache.size >= MOST_CACHED) this.cache.clear();
    this.cache.set(peer.pid, sender);
    return sender;
  }

  again(known: Sender, peer: Peer): Sender {
    if (this.isFresh(known)) return known;
    const now = statusOf(peer.pid) && this.of(peer);
    if (now && now.unit === known.unit) return now;
    this.madeAt.set(known, Date.now());
    return known;
  }

  ofProcess(pid: number): Sender | undefined {
    const status = statusOf(pid);
    return status && this.of({ pid, uid: status.uid, gid: status.gid });
  }

  /** Whoever writes into a command's pipe counts as its first process, whose user owns the pipe. */
  ofOutput(origin: Kept, pipe: number, known: Sender | undefined): Sender {
    if (known && this.isFresh(known)) return known;
    const { pid = 0, keeper } = origin.command.state;
    const found = statusOf(pid);
    // Once the first process has gone, its id may be a stranger's.
    const status = found?.parent === keeper ? found : undefined;
    if (known && !status) {
      this.madeAt.set(known, Date.now());
      return known;
    }
    const { uid, gid } = status ?? fstatSync(pipe);
    return this.describe({ pid, uid, gid }, status, origin);
  }

  private isFresh(sender: Sender): boolean {
    return Math.abs(Date.now() - (this.madeAt.get(sender) ?? 0)) < FRESH_FOR;
  }

  /** A command's first process is known even after it has gone. Any other is found through its parents. */
  private originOf(pid: number, status: Status | undefined): Kept | undefined {
    const kept = status && nearestAmong(status.parent, this.keepers);
    if (kept) return kept;
    if (status && statusOf(pid)) return undefined;
    return [...this.keepers.values()].find(({ command }) => command.state.pid === pid);
  }

  private describe({ pid, uid, gid }: Peer, status: Status | undefined, kept: Kept | undefined): Sender {
    const found = status && this.cgroups.locate(pid);
    // A command that has ended is shown in no cgroup of a unit's.
    const place = found?.unit || !kept ? found : undefined;
    const unit = place?.unit ?? kept?.unit();
    // A process that has moved to another unit's cgroup is no longer part of the run that started it.
    const origin = unit?.name === kept?.unit().name ? kept?.command.state : undefined;
    const exec = unit && execOf(unit);
    const name = status?.name ?? origin?.program.slice(origin.program.lastIndexOf('/') + 1).slice(0, LONGEST_NAME);
    const fields = [`_UID=${uid}`, `_GID=${gid}`];
    if (name) fields.push(`_COMM=${bytesOf(name)}`);
    if (origin?.invocationId) fields.push(`_SYSTEMD_INVOCATION_ID=${origin.invocationId}`);
    if (unit && 'kill' in unit) fields.push(`_SYSTEMD_SLICE=${sliceOf(unit)}`);
    const cgroup = place?.path ?? (unit && this.cgroups.pathOf(unit.name));
    if (cgroup !== undefined) fields.push(`_SYSTEMD_CGROUP=${bytesOf(cgroup || '/')}`);
    fields.push(...(exec?.LogExtraFields ?? []).map(bytesOf));
    const details = status && this.isSystem ? detailsOf(pid, status) : [];
    // The kernel gives no id for a process outside this namespace.
    if (pid > 0) details.push(`_PID=${pid}`);
    if (unit) details.push(`_SYSTEMD_UNIT=${unit.name}`);
    const sender = {
      unit: unit?.name,
      settings: exec && logSettingsOf(exec),
      pid: pid || undefined,
      uid,
      fields,
      details,
    };
    this.madeAt.set(sender, Date.now());
    return sender;
  }
}

/** Also for a zombie, which many a short-lived sender is by now. */
function statusOf(pid: number): Status | undefined {
  const [, name, parent, uid, gid, capabilities = '0'] =
    /^Name:\t([^\n]*)\n.*?\nPPid:\t(\d+).*?\nUid:\t(\d+).*?\nGid:\t(\d+).*?\nCapEff:\t0*(\w+)/s.exec(
      readProc(`/proc/${pid}/status`),
    ) ?? [];
  return name === undefined
    ? undefined
    : { name, parent: Number(parent), uid: Number(uid), gid: Number(gid), capabilities };
}

function detailsOf(pid: number, { capabilities }: Status): Field[] {
  const details = [`_CAP_EFFECTIVE=${capabilities}`];
  const words = readProc(`/proc/${pid}/cmdline`).slice(0, LONGEST_COMMAND_LINE).split('\0');
  while (words.at(-1) === '') words.pop();
  const quoted = words.map((word) => (/^[^\s"'\\$`*?[;|&<>()!]+$/.test(word) ? word : JSON.stringify(word)));
  if (words.length > 0) details.push(`_CMDLINE=${bytesOf(quoted.join(' '))}`);
  try {
    details.push(`_EXE=${bytesOf(readlinkSync(`/proc/${pid}/exe`))}`);
  } catch {
    // It has gone, or it is another user's and the manager lacks CAP_SYS_PTRACE.
  }
  return details;
}

/** A sender is plain data, as it goes through the inbox. */
const logSettingsOf = ({ LogLevelMax, LogRateLimitIntervalSec, LogRateLimitBurst }: ExecSettings): LogSettings => ({
  LogLevelMax,
  LogRateLimitIntervalSec,
  LogRateLimitBurst,
});
