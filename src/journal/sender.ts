// Who sent a message, as far as the kernel and the keepers vouch for it.

import type { Peer } from '../linux/sockets.js';
import type { ExecSettings } from '../unit/directives/exec.js';
import type { Stamp } from './entry.js';
import { type Field, valueIn } from './entry.js';

export type LogSettings = Pick<ExecSettings, 'LogLevelMax' | 'LogRateLimitIntervalSec' | 'LogRateLimitBurst'>;

export interface Sender {
  /** Undefined for a process outside any unit, such as a shell from `docker exec`. */
  readonly unit: string | undefined;
  readonly settings: LogSettings | undefined;
  readonly pid: number | undefined;
  readonly uid: number | undefined;
  /** The trusted fields and the unit's extra ones that every log keeps. */
  readonly fields: readonly Field[];
  /** The longer ones, which only the journal's files keep. */
  readonly details: readonly Field[];
}

/** What applies to each line of a command's output or of a stream. */
export interface Stream {
  readonly sender: Sender;
  readonly priority: number;
  readonly facility: number | undefined;
  /** Whether a line may start with its own priority, as in `<3>`. */
  readonly hasLevelPrefixes: boolean;
}

export interface OutputSource {
  readonly unit: string;
  /** SyslogIdentifier=, or the program's name. */
  readonly identifier: string;
  readonly pid: number | undefined;
  /** Missing where the manager passes lines on in a unit's name. */
  readonly stream?: Stream;
}

/** Takes whole lines, each with its newline. The bytes are valid only during the call. `at` is when they were read. */
export type OutputSink = (source: OutputSource, lines: Buffer, at?: Stamp) => void;

/** Traces a socket's peer to its unit. */
export interface SenderLookup {
  /** Runs before a unit hears of an exit, so that what the process sent comes first and can still be traced to the unit. */
  beforeExit: (() => void) | undefined;
  /** Whether a service may be told that it can send to the journal's socket in place of writing its output. */
  hasNativeSocket: boolean;
  /** The sender of a datagram, or the other end of a connection. */
  of(peer: Peer): Sender;
  /** A connection can outlive the process that made it, and then keeps what was known of that. */
  again(known: Sender, peer: Peer): Sender;
  /** Any process. Undefined where there is none with that id. */
  ofProcess(pid: number): Sender | undefined;
}

/** Root may say with OBJECT_PID= which process an entry is about. The entry then gets that one's trusted fields as OBJECT_…. */
export function withObject(given: readonly Field[], sender: Sender, senders: SenderLookup): readonly Field[] {
  const pid = sender.uid === 0 ? valueIn(given, 'OBJECT_PID') : undefined;
  const object = pid !== undefined && /^[1-9]\d{0,9}$/.test(pid) ? senders.ofProcess(Number(pid)) : undefined;
  if (!object) return given;
  const trusted = [...object.fields, ...object.details].filter((field) => /^_(?!PID=)/.test(field));
  return [...given, ...trusted.map((field) => `OBJECT${field}`)];
}
