// The engine's one seam to the outside world. Times are in milliseconds and signals are Linux's numbers.
// A host never calls a listener from inside one of its own methods, nor after the matching cancel or close.
// A method that cannot do its work throws a BootwaveError that names the cause.

import type { Cancel } from '../base/cancel.js';
import type { ProcessInfo, Usage } from '../base/process.js';
import type { Placed } from '../unit/cgroup-files.js';
import type { ExecCommand } from '../unit/command-line.js';
import type { Condition } from '../unit/conditions.js';
import type { Probe } from '../unit/probe.js';
import type { ExecutingUnit, ServiceUnit, SocketUnit, Unit } from '../unit/unit.js';

/** The host's own number for an open file or a process. A record can hold it, as it means the same to the next manager. */
export type Descriptor = number;
export type ProcessId = number;

export interface Host {
  readonly clock: Clock;
  readonly files: HostFiles;
  readonly bus: HostBus;
  readonly descriptors: HostDescriptors;
  /** Only the host of a whole machine has it. */
  readonly hardware?: HostHardware;
  /** The root of the manager's cgroup tree, which is '' for the topmost cgroup. Undefined where it has no tree. */
  readonly cgroupRoot?: string;
  /** The same on one machine from boot to boot, and different on another. */
  readonly identity: string;
  /** 32 hexadecimal digits. */
  newInvocationId(): string;
  /** A number in [0, 1). */
  random(): number;
  /** Cheap: a group holds no resource until its first process. One that an earlier manager had for the unit is taken over. */
  groupOf(unit: string, listener: GroupListener): ProcessGroup;
  /** The unit among whose processes `pid` is. */
  unitOf(pid: number): string | undefined;
  /** Looks up SocketUser= and SocketGroup=, which can take long. `done` gets them, or the reason for a failure. */
  findOwner(unit: SocketUnit, done: (owner: Owner | string) => void): Cancel;
  /** Opens all of a socket unit's Listen lines, or none. */
  listen(unit: SocketUnit, options: ListenOptions): readonly Listener[];
  /** Whether a test holds, before any `!`. Throws where it cannot be told. */
  holds(test: Pick<Condition, 'test' | 'parameter'>, managerEnvironment?: ReadonlyMap<string, string>): boolean;
}

/** Of a socket's file. Undefined where the manager's own stays. */
export interface Owner {
  readonly uid?: number;
  readonly gid?: number;
}

export interface ListenOptions {
  readonly service: ServiceUnit | undefined;
  readonly owner: Owner;
  /** Called, before `listen` returns, for each option that the kernel refuses. */
  unapplied(setting: string, reason: string): void;
}

export interface Clock {
  /** Where the zero of `now` lies on the kernel's monotonic clock, in milliseconds. */
  readonly origin: number;
  /** Monotonic, counted from the host's creation. */
  now(): number;
  /** Since the Unix epoch. It can jump. */
  wall(): number;
  /** Takes any finite delay, months too. */
  after(delay: number, callback: () => void): Cancel;
  /**
   * Fires once `now` has reached `due`, and all that had happened by then has been reported. So a message that came in time
   * counts, however long the manager was held up. `now` is the time up to which that holds.
   */
  alarm(due: number, callback: (now: number) => void): Cancel;
  /** Fires each time that the wall clock is set. */
  onJump(callback: () => void): Cancel;
}

export type FreezerState = 'running' | 'freezing' | 'frozen';

/** A unit's cgroup. */
export interface ControlGroup {
  /** As /proc/PID/cgroup gives it. */
  readonly path: string;
  readonly freezerState: FreezerState;
  /** A slice above it has been frozen. */
  readonly isFrozenFromAbove: boolean;
  /** One of its files. Empty where it has no such file. */
  read(file: string): string;
  /** Settles once all its processes stand still. */
  freeze(): Promise<void>;
  thaw(): void;
}

/** All the processes of one unit, however they detach. Where the unit has a cgroup, they are those in it. */
export interface ProcessGroup {
  /** True once nothing is left. Already up to date when `exited` is called. */
  readonly empty: boolean;
  /** Processes that it has started still run, although they may have moved to another unit's cgroup. Closing it would kill them. */
  readonly hasOffspring: boolean;
  readonly cgroup?: ControlGroup;
  /** Makes a slice's cgroup. Any other unit gets its own with its first process. */
  confine(): void;
  /** Runs `work`, so that the network sockets which it opens are under the unit's filters until `cleanUp`. */
  openSockets<T>(work: () => T): T;
  /** Applies the unit's limits as they are now, and gives those that cannot be applied. It makes a cgroup only for init.scope. */
  updateLimits(): readonly { readonly settings: readonly string[]; readonly reason: string }[];
  /** Undefined where nothing has been counted. */
  usage(): Usage | undefined;
  /** A reload can give the unit another name. */
  rename(unit: string): void;
  /** Does not throw: a failure comes back through `exited`. */
  spawn(launch: Launch): ProcessId;
  /** Follows a process that the group's own processes made. Undefined unless it is alive and in this group. */
  adopt(pid: number): ProcessId | undefined;
  /**
   * Takes in a process that someone else has started, with all that it starts from now on.
   * @param subgroup A path below its cgroup.
   * @param owner Whom the cgroup is given to, where the unit is delegated.
   */
  attach(pid: number, subgroup?: string, owner?: Owner): void;
  /** Held back until the process exists, and dropped once it has gone: it never reaches a reused id. */
  signal(process: ProcessId, signal: number): void;
  /** The process id in a PID file; undefined while the file is missing or empty. Throws if it is unsafe or garbled. */
  readPidFile(path: string): number | undefined;
  /** Removes a PID file, if there is one and that is safe. Does not throw. */
  removePidFile(path: string): void;
  processes(): readonly ProcessInfo[];
  /** Prepares a Ready= or Alive= probe, with the variables that `launch` would get. It sees the output from now on. */
  openProbe(probe: Probe, launch: Launch): OpenProbe;
  /** Whether the unit's commands cannot see which program the process runs, as for another user's without CAP_SYS_PTRACE. */
  isOpaque(pid: number): boolean;
  /** Sends the signals, in order, to every process. SIGKILL repeats until none is left. */
  signalAll(signals: readonly number[]): void;
  /** Undoes what a run set up: runtime and private folders, credentials, a dynamic user. Does not throw. */
  cleanUp(options: { readonly keepRuntimeDirectory: boolean }): void;
  /** Frees the group. Attached processes go on running, and any others are killed. */
  close(): void;
}

export interface OpenProbe {
  /** How messages name it, such as `Ready=tcp:5432`. */
  readonly label: string;
  /** Asked before the service starts. Names the process that already holds the probe's address. */
  obstacle(): string | undefined;
  /** Makes one try, with no time limit. */
  ask(answered: (answer: ProbeAnswer) => void): Cancel;
  close(): void;
}

/** `taken` means that a process outside the unit has answered, so trying again is of no use. */
export type ProbeAnswer = { readonly kind: 'holds' } | { readonly kind: 'fails' | 'taken'; readonly why: string };

export interface GroupListener {
  /** The unit as it is now. */
  unit(): Unit;
  /** The same with its slices. */
  placed(): Placed;
  /** Asked for a process that an earlier manager had spawned, and that never came to be. Undefined where none waits for it. */
  launchOf(process: ProcessId): Launch | undefined;
  /** The process exists. Comes first, even if set-up then fails; only `unstarted` skips it, and a signal that ends the command before its user is looked up. */
  forked(process: ProcessId, pid: number): void;
  /** Set-up is done and the program runs. */
  executed(process: ProcessId): void;
  exited(process: ProcessId, exit: Exit): void;
  /** The last process has gone. Comes after that process's own `exited`. */
  emptied(): void;
  /** The last process that had moved to another unit's cgroup has gone. */
  freed(): void;
  /** The kernel has killed one of its processes for lack of memory. Comes before that process's `exited`. */
  outOfMemory(): void;
  /** A message from one of the group's processes. One sent before an exit arrives before that exit. */
  notified(message: Notification): void;
  /** Settings that could not be applied to a process that runs all the same. `isOldNews`: the log has the reason already. */
  unapplied(settings: readonly string[], reason: string, isOldNews?: boolean): void;
  /** A setting that is applied, but not quite as the unit asks. */
  adjusted(setting: string, how: string): void;
  /** Something else that is amiss with a command's set-up, such as a bad line in an environment file. */
  warned(message: string): void;
}

export interface Notification {
  readonly pid: number;
  /** `KEY=value` lines, unparsed. */
  readonly text: string;
  /** The receiver closes or keeps each. */
  readonly descriptors: readonly Descriptor[];
}

export type CommandRole =
  | 'ExecCondition'
  | 'ExecStartPre'
  | 'ExecStart'
  | 'ExecStartPost'
  | 'ExecReload'
  | 'ExecStopPre'
  | 'ExecStop'
  | 'ExecStopPost'
  | 'ExecMount'
  | 'ExecUnmount'
  | 'ExecActivate'
  | 'ExecDeactivate';

/** One command to run. The host applies the unit's execution settings and expands the command's variables. */
export interface Launch {
  readonly unit: ExecutingUnit;
  readonly command: ExecCommand;
  readonly role: CommandRole;
  /** From `set-environment`. It goes on top of the host's base environment and below the unit's own. */
  readonly managerEnvironment: ReadonlyMap<string, string>;
  /** INVOCATION_ID, MAINPID and their like. The host adds those that need the new process's id, user or paths. */
  readonly variables: Readonly<Record<string, string>>;
  /** Whether the process gets a NOTIFY_SOCKET. */
  readonly notify: boolean;
  /** Passed from descriptor 3 on, or as the standard streams that ask for them. They stay the caller's. */
  readonly sockets: readonly NamedDescriptor[];
  /** Descriptors for the three standard streams, which win over the unit's settings. They stay the caller's. */
  readonly streams?: readonly (Descriptor | null)[];
}

export type Exit =
  /** `failure` says which step of the set-up failed and why, where the code is one of systemd's from 200 on. */
  | { readonly kind: 'exited'; readonly code: number; readonly failure?: string }
  | { readonly kind: 'killed' | 'dumped'; readonly signal: number }
  /** No process came to be: an environment file is missing, a resource has run out, or `--strict` refuses. */
  | { readonly kind: 'unstarted'; readonly failure: string };

export interface HostDescriptors {
  /** Takes a copy of a file that this process has open. */
  copyOf(fd: number): Descriptor;
  /** Whether both are the same open file. */
  areSame(one: Descriptor, other: Descriptor): boolean;
  /** Fires when the other end has hung up or the descriptor is in error, until cancelled. */
  onHangUp(descriptor: Descriptor, callback: () => void): Cancel;
  close(descriptor: Descriptor): void;
  /** Fires for as long as there is something to read or accept, until cancelled. */
  onTraffic(listener: Listener, callback: () => void): Cancel;
  accept(listener: Listener): Connection | undefined;
  /** Throws away what is pending. */
  flush(listener: Listener): void;
  /** False where an earlier manager closed it, and ended before its records said so. */
  isListening(listener: Listener): boolean;
  stopListening(listener: Listener): void;
}

export interface NamedDescriptor {
  readonly name: string;
  readonly descriptor: Descriptor;
  /** It comes from the service's own store, and goes back with the flags that the service gave it. */
  readonly isStored?: boolean;
}

/** What one Listen line has opened. It is plain data. */
export interface Listener {
  /** The socket or FIFO. A USB function has its further endpoints after it, which go to the service too. */
  readonly descriptors: readonly [Descriptor, ...Descriptor[]];
  /** Whether its traffic is connections. */
  readonly accepts: boolean;
  /** Its file and links, where RemoveOnStop= has them removed. */
  readonly files: readonly string[];
}

export interface Connection {
  readonly descriptor: Descriptor;
  /** For the instance's name: `127.0.0.1:80-127.0.0.1:40312`, or `PID-UID` on a Unix socket. */
  readonly label: string;
  /** What MaxConnectionsPerSource= counts by: the peer's address or user. */
  readonly source: string;
  /** REMOTE_ADDR and REMOTE_PORT, where they apply. */
  readonly variables: Readonly<Record<string, string>>;
}

export interface HostFiles {
  /**
   * Fires when `path`, which may be a glob and whose parents need not exist yet, may have come, gone or changed.
   * `changed` is true where the path itself, or an entry in it, did; with `writes`, each write counts and not only the close.
   */
  watch(path: string, options: { readonly writes: boolean }, callback: (changed: boolean) => void): Cancel;
  /** The first path that a pattern matches. */
  firstMatch(pattern: string): string | undefined;
  makeDirectory(path: string, mode: number): void;
  isMounted(path: string): boolean;
  /** Why this process may not mount; undefined where it may. */
  mountRefusal(): string | undefined;
  onMountsChanged(callback: () => void): Cancel;
  /** The wall time at which a Persistent= timer last fired. */
  readStamp(timer: string): number | undefined;
  writeStamp(timer: string, time: number): void;
  /** The file that holds that. */
  stampOf(timer: string): string;
}

export interface HostBus {
  /** Tells when a name gets an owner on the bus at `socket`, and when it loses it. Waits for the bus to come up. */
  watchName(socket: string, name: string, callback: (owned: boolean) => void): Cancel;
  /** Answers the bus's activation requests until cancelled. `start` gives the reason for a failure, or undefined. */
  serveActivation(socket: string, start: (unit: string) => Promise<string | undefined>): Cancel;
  /** Asks a scope's controller to stop it. Says whether there is a bus to ask on. */
  requestStop(scope: string, controller: string): boolean;
}

/** What the kernel shares between containers, and so only a machine's init may manage. */
export interface HostHardware {
  /** The names of the device units whose devices are there and ready. */
  deviceNames(): Iterable<string>;
  deviceNamed(unit: string): Device | undefined;
  /** Gives the units of the devices that have come, gone or changed. */
  onDevicesChanged(callback: (units: readonly string[]) => void): Cancel;
  /** What is mounted, by its mount point. */
  mounts(): ReadonlyMap<string, Mounted>;
  isSwappingTo(path: string): boolean;
  onSwapsChanged(callback: () => void): Cancel;
  /** Mounts what holds up each process that enters the folder. */
  setTrap(where: string, options: string | undefined): Trap;
  /** Fires for as long as a process is held up, until cancelled. */
  onTrapped(trap: Trap, callback: () => void): Cancel;
  /** Lets the processes go on, into the mount or with an error. */
  release(trap: Trap, isMounted: boolean): void;
  /** Takes whatever is mounted on it away too. */
  removeTrap(trap: Trap): void;
  /** Has a mount taken away, soon, if nothing has used it since the last such call. */
  expire(where: string): void;
}

export interface Device {
  /** In /sys. */
  readonly path: string;
  readonly description: string;
  /** What udev's rules have this unit pull in. */
  readonly wants: readonly string[];
}

export interface Mounted {
  readonly what: string;
  readonly type: string;
  readonly options: string;
}

/** An autofs mount. It is plain data. */
export interface Trap {
  readonly where: string;
  readonly requests: Descriptor;
  readonly root: Descriptor;
}
