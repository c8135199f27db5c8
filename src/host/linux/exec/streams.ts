// A command's standard streams and the sockets that it is passed.

import { constants } from 'node:fs';
import { BootwaveError } from '../../../base/errors.js';
import type { Launch, NamedDescriptor } from '../../../engine/host.js';
import { hasCapability } from '../../../linux/proc.js';
import { openPseudoTerminal } from '../../../linux/pseudo-terminal.js';
import { openOrCreate, openSafely } from '../../../linux/safe-files.js';
import { setUpStep } from '../../../linux/set-up-failure.js';
import { FAMILY, SOCKET_TYPE, unixAddress } from '../../../linux/sockets.js';
import {
  AT_FDCWD,
  ERRNO,
  F_SETFL,
  memoryFile,
  nullDevice,
  O_CLOEXEC,
  O_NONBLOCK,
  pipe,
  setNonBlocking,
  trySyscall,
} from '../../../linux/syscall.js';
import type { Stream } from '../../../unit/directives/exec-values.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { hasOwnTerminal, streamsOf } from '../../../unit/streams.js';
import type { Script } from '../processes/keeper-protocol.js';
import type { Identity } from './identity.js';
import { saneModesFor } from './tty.js';

const { O_RDONLY, O_WRONLY, O_RDWR, O_APPEND, O_TRUNC, O_NOCTTY } = constants;
const WRITE_FLAGS = { file: O_WRONLY, append: O_WRONLY | O_APPEND, truncate: O_WRONLY | O_TRUNC };
const [TIOCSCTTY, TIOCSWINSZ, TIOCVHANGUP, TCSETS] = [0x540e, 0x5414, 0x5437, 0x5402];
const NAMES = ['STDIN', 'STDOUT', 'STDERR'] as const;

/** A struct stat, which starts with the device and the inode on both architectures. */
const stat = new BigUint64Array(18);

const isTerminal = ({ kind }: Stream): boolean => kind.startsWith('tty');

export class Streams {
  /** The reading end of the pipe to the log. The caller closes it. */
  logFd: number | undefined;
  /** What becomes descriptor 3 and on. */
  readonly passed: readonly NamedDescriptor[];
  readonly terminal: string | undefined;
  /** With TTY=yes, a pseudo-terminal takes the place of the pipe to the log, and is the input unless another is set. */
  readonly hasOwnTerminal: boolean;
  private logWriter: number | undefined;
  private readonly streams: readonly [Stream, Stream, Stream];

  /** @param borrowed Gets the descriptors that are to be closed once the command has been handed over. */
  constructor(
    private readonly launch: Launch,
    private readonly script: Script,
    private readonly borrowed: number[],
  ) {
    const { input, output, error } = streamsOf(launch.unit);
    this.streams = [input, output, error];
    this.passed =
      this.streams.some(({ kind }) => kind === 'socket') || launch.role !== 'ExecStart' ? [] : launch.sockets;
    this.terminal = this.streams.some(isTerminal) ? (launch.unit.exec.TTYPath ?? '/dev/console') : undefined;
    this.hasOwnTerminal = launch.role === 'ExecStart' && !launch.streams && hasOwnTerminal(launch.unit);
    script.takesTerminal = this.hasOwnTerminal && input.kind === 'null' && !launch.unit.exec.StandardInput;
  }

  connect(identity: Identity): void {
    const { script, launch } = this;
    script.descriptors.push(nullDevice(), nullDevice(), nullDevice());
    for (const { descriptor, isStored } of this.passed) {
      script.descriptors.push(descriptor);
      if (!isStored) setNonBlocking(descriptor, launch.unit.type === 'service' && launch.unit.service.NonBlocking);
    }
    if (this.terminal) this.prepareTerminal(this.terminal, identity);
    setUpStep(EXIT_CODE.STDIN, 'cannot set up stdin', () => this.connectOne(0, identity));
    setUpStep(EXIT_CODE.STDOUT, 'cannot set up stdout', () => this.connectOne(1, identity));
    setUpStep(EXIT_CODE.STDERR, 'cannot set up stderr', () => this.connectOne(2, identity));
  }

  private get sharesFile(): boolean {
    const [input, output] = this.streams;
    return input.kind === 'file' && output.kind === 'file' && input.path === output.path;
  }

  /** The device and inode of the pipe to the log, by which a program can tell that its output goes there. */
  journalStream(identity: Identity): string | undefined {
    if (this.hasOwnTerminal || !this.streams.some(({ kind }) => kind === 'journal')) return undefined;
    trySyscall('fstat', this.logPipe(identity), stat);
    return `${stat[0]}:${stat[1]}`;
  }

  private connectOne(fd: 0 | 1 | 2, identity: Identity): void {
    const { script, launch, streams } = this;
    const given = launch.streams?.[fd] ?? undefined;
    if (given !== undefined) {
      script.descriptors[fd] = given;
      return;
    }
    const stream = streams[fd];
    const previous = fd === 0 ? undefined : streams[fd - 1];
    const repeats = fd === 2 && stream.kind === previous?.kind && JSON.stringify(stream) === JSON.stringify(previous);
    // Input and output that name one file share one descriptor, which matters for a socket or a FIFO.
    if (stream.kind === 'inherit' || repeats || (fd === 1 && this.sharesFile)) {
      if (previous?.kind !== 'data') script.add(this.stakes(fd, 'cannot copy a stream'), 'dup3', [fd - 1, fd, 0]);
      return;
    }
    switch (stream.kind) {
      case 'null':
        if (fd === 0 && script.takesTerminal) script.descriptors[fd] = this.logPipe(identity);
        break;
      case 'journal':
        script.descriptors[fd] = this.logPipe(identity);
        break;
      case 'data':
        script.descriptors[fd] = this.borrow(memoryFile(Buffer.concat(launch.unit.exec.StandardInputData)));
        break;
      case 'socket':
      case 'fd':
        script.descriptors[fd] = this.socketFor(
          stream.kind === 'fd' ? (stream.name ?? NAMES[fd].toLowerCase()) : undefined,
        );
        break;
      case 'file':
      case 'append':
      case 'truncate':
        this.openFile(fd, stream.path, fd === 0 ? (this.sharesFile ? O_RDWR : O_RDONLY) : WRITE_FLAGS[stream.kind]);
        break;
      case 'tty':
      case 'tty-force':
      case 'tty-fail':
        this.open(fd, this.terminal ?? '', O_RDWR, this.terminal ?? '');
        if (fd === 0)
          script.add(this.stakes(fd, `cannot take control of ${this.terminal}`), 'ioctl', [
            0,
            TIOCSCTTY,
            stream.kind === 'tty-force' ? 1 : 0,
          ]);
        break;
    }
  }

  /** The pipe is the service's own, so that it can open /dev/stdout. */
  private logPipe({ uid, gid }: Identity): number {
    if (this.logWriter === undefined) {
      [this.logFd, this.logWriter] = this.hasOwnTerminal ? openPseudoTerminal() : pipe();
      this.borrow(this.logWriter);
      trySyscall('fcntl', this.logFd, F_SETFL, O_NONBLOCK);
      if (uid !== undefined && hasCapability('CHOWN')) trySyscall('fchown', this.logWriter, uid, gid ?? -1);
    }
    return this.logWriter;
  }

  private socketFor(name: string | undefined): number {
    const { sockets } = this.launch;
    const socket =
      name === undefined ? (sockets.length === 1 ? sockets[0] : undefined) : sockets.find((each) => each.name === name);
    if (!socket)
      throw new BootwaveError(
        name === undefined
          ? `"socket" needs exactly one socket, and there are ${sockets.length}`
          : `no socket is named ${name}`,
      );
    setNonBlocking(socket.descriptor, false);
    return socket.descriptor;
  }

  /** The manager finds the file, and the new process opens that very file, since opening a FIFO can block. */
  private openFile(fd: 0 | 1 | 2, path: string, flags: number): void {
    const file = setUpStep(EXIT_CODE[NAMES[fd]], `cannot open ${path}`, () => {
      const found = fd === 0 ? openSafely(path) : openOrCreate(path, 0o666 & ~this.launch.unit.exec.UMask);
      if (!found) throw new BootwaveError('it does not exist');
      return found;
    });
    this.script.descriptors[fd] = this.borrow(file.fd);
    if (file.stats.isSocket()) this.connectTo(fd, path);
    else this.open(fd, `/proc/self/fd/${fd}`, flags, path);
  }

  /** Connects to the socket that the descriptor now refers to. It may be of any type, so each is tried in turn. */
  private connectTo(fd: 0 | 1 | 2, shown: string): void {
    const { script } = this;
    const address = unixAddress(`/proc/self/fd/${fd}`);
    const stakes = this.stakes(fd, `cannot connect to ${shown}`);
    const attempts = Object.values(SOCKET_TYPE).map((type) => {
      const socket = { resultOf: script.add(stakes, 'socket', [FAMILY.unix, type | O_CLOEXEC, 0]) };
      return {
        socket,
        needs: script.add(stakes, 'connect', [socket, address, address.length], { excused: ERRNO.EPROTOTYPE }),
      };
    });
    for (const { socket, needs } of attempts) script.add(stakes, 'dup3', [socket, fd, 0], { needs });
  }

  private open(fd: 0 | 1 | 2, path: string, flags: number, shown: string): void {
    const stakes = this.stakes(fd, `cannot open ${shown}`);
    const opened = { resultOf: this.script.add(stakes, 'openat', [AT_FDCWD, path, flags | O_NOCTTY]) };
    this.script.add(stakes, 'dup3', [opened, fd, 0]);
    this.script.add(undefined, 'close', [opened]);
  }

  private prepareTerminal(path: string, { uid }: Identity): void {
    const { script } = this;
    const { TTYReset, TTYVHangup, TTYRows, TTYColumns } = this.launch.unit.exec;
    const control = (setting: string, request: number, argument: number | NodeJS.TypedArray): void => {
      const terminal = { resultOf: script.add(undefined, 'openat', [AT_FDCWD, path, O_RDWR | O_NOCTTY | O_NONBLOCK]) };
      script.add({ settings: [setting], exitCode: EXIT_CODE.STDIN }, 'ioctl', [terminal, request, argument]);
      script.add(undefined, 'close', [terminal]);
    };
    if (TTYVHangup) control('TTYVHangup', TIOCVHANGUP, 0);
    if (TTYReset) control('TTYReset', TCSETS, saneModesFor(path));
    if (TTYRows !== undefined || TTYColumns !== undefined)
      control('TTYRows', TIOCSWINSZ, Uint16Array.of(TTYRows ?? 24, TTYColumns ?? 80, 0, 0));
    if (uid !== undefined && isTerminal(this.streams[0]))
      script.add(undefined, 'fchownat', [AT_FDCWD, path, uid, -1, 0]);
  }

  private stakes(fd: 0 | 1 | 2, what: string) {
    return { exitCode: EXIT_CODE[NAMES[fd]], what };
  }

  private borrow(fd: number): number {
    this.borrowed.push(fd);
    return fd;
  }
}
