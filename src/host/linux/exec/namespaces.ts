import { constants } from 'node:fs';
import { posix } from 'node:path';
import { hasCapability, managerUid } from '../../../linux/proc.js';
import { setUpStep } from '../../../linux/set-up-failure.js';
import { FAMILY, SOCKET_TYPE } from '../../../linux/sockets.js';
import { AT_EMPTY_PATH, AT_FDCWD, CLONE, ERRNO, longs, O_CLOEXEC, trySyscall } from '../../../linux/syscall.js';
import { thisSystem } from '../../../load/disk.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { setsNothing } from '../../../unit/directives/table.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { type Script, type StepArgument, type StepOptions, USER_NAMESPACE } from '../processes/keeper-protocol.js';
import type { Identity } from './identity.js';
import { type Mount, mountsOf, type Provided, privateTemporaryFolder } from './mounts.js';
import type { Run } from './run.js';
import { MS } from './tmpfs-options.js';

const [OPEN_TREE_CLONE, MOVE_FROM_DESCRIPTOR, MOVE_FOLLOWS_LINKS, AT_RECURSIVE] = [1, 0x4, 0x10, 0x8000];
const [READ_ONLY, NO_DEVICES] = [longs(1, 0, 0, 0), longs(1 | 4, 0, 0, 0)];
const [NO_EXEC, MAY_EXEC] = [longs(8, 0, 0, 0), longs(0, 8, 0, 0)];
const SIOCSIFFLAGS = 0x8914;
const KEPT_DEVICES = ['null', 'zero', 'full', 'random', 'urandom', 'tty', 'pts', 'shm', 'mqueue', 'hugepages', 'log'];
const DEVICE_LINKS = { ptmx: 'pts/ptmx', fd: '/proc/self/fd', stdin: 'fd/0', stdout: 'fd/1', stderr: 'fd/2' };

/** Of two mounts on one path the later covers the earlier, so the stricter goes last. */
const ORDER = { bind: 0, link: 0, fresh: 1, devices: 1, 'read-only': 2, hidden: 3, exec: 4, 'no-exec': 5 };

/** Gives the step whose success means that the command has its own mounts, if it is to have any. */
export function addNamespaces(exec: ExecSettings, provided: Provided, script: Script, run: Run): number | undefined {
  if (setsNothing(exec)) return undefined;
  const reason = hasCapability('SYS_ADMIN') ? undefined : 'it needs CAP_SYS_ADMIN';
  for (const [setting, flag] of [
    ['PrivateNetwork', CLONE.net],
    ['PrivateIPC', CLONE.ipc],
  ] as const) {
    if (!exec[setting]) continue;
    if (reason) run.unapplied([setting], reason);
    else {
      const needs = script.add({ settings: [setting], exitCode: EXIT_CODE.NAMESPACE }, 'unshare', [flag]);
      if (flag === CLONE.net) raiseLoopback(script, needs);
    }
  }

  const mountReason =
    reason ??
    (trySyscall('mount_setattr', -1, '', 0, 0, 0) === -ERRNO.ENOSYS ? 'it needs Linux 5.12 or later' : undefined);
  const privateFolder = (base: string): string =>
    mountReason
      ? ''
      : setUpStep(EXIT_CODE.NAMESPACE, `cannot make a private ${base}`, () => privateTemporaryFolder(base, run));
  const mounts = mountsOf(exec, provided, privateFolder);
  const settings = [
    ...new Set([...mounts.map(({ setting }) => setting), ...(exec.PrivateMounts ? ['PrivateMounts'] : [])]),
  ];
  if (settings.length === 0) return undefined;
  if (!mountReason) return new MountSteps(script, settings, exec.RootDirectory ?? '').add(mounts);
  run.unapplied(settings, mountReason);
  return undefined;
}

/** PrivateUsers=. It needs no capability, but container runtimes often forbid it. Gives the step, if there is one. */
export function addUserNamespace(
  { PrivateUsers }: ExecSettings,
  { uid, gid }: Identity,
  script: Script,
): number | undefined {
  if (PrivateUsers === 'no') return undefined;
  const range = PrivateUsers === 'identity' ? 2 ** 16 : PrivateUsers === 'full' ? 2 ** 32 - 1 : undefined;
  const map = (managers: number, units = managers): string =>
    range ? `0 0 ${range}` : Array.from(new Set([managers, units]), (id) => `${id} ${id} 1`).join('\n');
  return script.add({ settings: ['PrivateUsers'], exitCode: EXIT_CODE.USER }, USER_NAMESPACE, [
    map(managerUid(), uid),
    map(process.getegid?.() ?? 0, gid),
    PrivateUsers === 'full' ? 'allow' : 'deny',
  ]);
}

function raiseLoopback(script: Script, needs: number): void {
  const request = Buffer.alloc(40);
  request.write('lo');
  request.writeUInt16LE(1, 16);
  const socket = {
    resultOf: script.add(undefined, 'socket', [FAMILY.inet, SOCKET_TYPE.datagram | O_CLOEXEC, 0], { needs }),
  };
  script.add(undefined, 'ioctl', [socket, SIOCSIFFLAGS, request]);
}

/**
 * First takes a copy of each tree that is to stay reachable, as it is now. Then it works from the top down: what a
 * mount higher up has hidden or made read-only, a copy puts back.
 */
class MountSteps {
  /** If the kernel or the container runtime refuses this step, the settings are not applied. Any later failure is fatal. */
  private readonly gate: number;

  constructor(
    private readonly script: Script,
    settings: readonly string[],
    private readonly root: string,
  ) {
    const stakes = { settings, exitCode: EXIT_CODE.NAMESPACE };
    const needs = script.add(stakes, 'unshare', [CLONE.mnt]);
    this.gate = script.add(stakes, 'mount', [0, '/', 0, MS.REC | MS.SLAVE, 0], { needs });
    script.add(undefined, 'umask', [0o022]);
  }

  add(mounts: readonly Mount[]): number {
    const files = thisSystem();
    const placed = mounts.map((mount) => ({
      mount,
      path: files.resolve(this.root + mount.path, mount.kind !== 'link').path,
    }));
    placed.sort((a, b) => (a.path === b.path ? ORDER[a.mount.kind] - ORDER[b.mount.kind] : a.path < b.path ? -1 : 1));
    const finishers = placed.map(({ mount, path }) => this.begin(mount, path));
    const lastly = finishers.flatMap((finish) => finish() ?? []);
    for (const seal of lastly) seal();
    return this.gate;
  }

  /** Takes what the mount needs from the present view, and returns what makes it. That may return a last step. */
  private begin(mount: Mount, path: string): () => (() => void) | undefined {
    const call = (syscall: string, args: readonly StepArgument[], options?: StepOptions): number =>
      this.script.add(
        { exitCode: EXIT_CODE.NAMESPACE, what: `cannot apply ${mount.setting}= to ${mount.path}` },
        syscall,
        args,
        {
          needs: this.gate,
          excused: mount.optional ? ERRNO.ENOENT : undefined,
          ...options,
        },
      );
    const copy = (source: string, recursive = true): StepArgument => ({
      resultOf: call('open_tree', [AT_FDCWD, source, OPEN_TREE_CLONE | O_CLOEXEC | (recursive ? AT_RECURSIVE : 0)]),
    });
    const attach = (tree: StepArgument, at: string): number =>
      call('move_mount', [tree, '', AT_FDCWD, at, MOVE_FROM_DESCRIPTOR | MOVE_FOLLOWS_LINKS]);
    const seal = (flags: number, needs = this.gate): number =>
      call('mount_setattr', [AT_FDCWD, path, flags, READ_ONLY, READ_ONLY.byteLength], { needs });
    const isFolder = (source: string): boolean => thisSystem().stat(source)?.kind === 'directory';
    const fresh = (type: string, flags: number, options: string): number =>
      call('mount', [type, path, type, flags, options]);

    switch (mount.kind) {
      case 'read-only':
        return () =>
          void seal(AT_RECURSIVE, path === '/' ? this.gate : call('mount', [path, path, 0, MS.BIND | MS.REC, 0]));
      // As in systemd, a mount that another setting makes further down is not affected.
      case 'no-exec':
      case 'exec':
        return () => {
          const needs = path === '/' ? this.gate : call('mount', [path, path, 0, MS.BIND | MS.REC, 0]);
          const change = mount.kind === 'exec' ? MAY_EXEC : NO_EXEC;
          // In a user namespace, a mount that came with `noexec` keeps it.
          const excused = mount.kind === 'exec' ? ERRNO.EPERM : undefined;
          call('mount_setattr', [AT_FDCWD, path, AT_RECURSIVE, change, change.byteLength], { needs, excused });
          return undefined;
        };
      case 'link': {
        const make = (): undefined => {
          this.makeMountPoint(posix.dirname(path), true);
          this.script.add(undefined, 'symlinkat', [mount.target, AT_FDCWD, path], { needs: this.gate });
        };
        if (this.root) make();
        return make;
      }
      case 'bind': {
        const tree = copy(mount.source, mount.recursive);
        if (mount.readOnly)
          call('mount_setattr', [tree, '', AT_EMPTY_PATH | AT_RECURSIVE, READ_ONLY, READ_ONLY.byteLength]);
        const makePoint = (): void => {
          if (thisSystem().stat(mount.source)) this.makeMountPoint(path, isFolder(mount.source));
        };
        // Now, before what lies above turns read-only; and again later, as a new file system may cover it by then.
        if (!thisSystem().stat(path)) makePoint();
        return () => {
          makePoint();
          attach(tree, path);
          return undefined;
        };
      }
      case 'hidden': {
        if (isFolder(path))
          return () => this.sealedLater(seal, fresh('tmpfs', MS.NOSUID | MS.NODEV | MS.NOEXEC, 'mode=000,size=4k'));
        // A device on a mount that allows none cannot be opened by anyone.
        const tree = copy('/dev/null', false);
        call('mount_setattr', [tree, '', AT_EMPTY_PATH, NO_DEVICES, NO_DEVICES.byteLength]);
        return () => void attach(tree, path);
      }
      case 'fresh':
        if (!mount.optional) this.makeMountPoint(path, true);
        return () => {
          if (mount.type === 'proc') return this.addProc(mount.setting, path, mount.options);
          if (!mount.optional) this.makeMountPoint(path, true);
          const made = fresh(mount.type, mount.flags, mount.options);
          return mount.readOnly ? this.sealedLater(seal, made) : undefined;
        };
      case 'devices': {
        const kept = KEPT_DEVICES.filter((name) => thisSystem().stat(`/dev/${name}`)).map((name) => ({
          name,
          tree: copy(`/dev/${name}`),
        }));
        return () => {
          const made = fresh('tmpfs', MS.NOSUID | MS.NOEXEC, 'mode=755,size=4m');
          for (const { name, tree } of kept) {
            this.makeMountPoint(`${path}/${name}`, isFolder(`/dev/${name}`));
            attach(tree, `${path}/${name}`);
          }
          for (const [name, target] of Object.entries(DEVICE_LINKS))
            call('symlinkat', [target, AT_FDCWD, `${path}/${name}`], { needs: made });
          return this.sealedLater(seal, made);
        };
      }
    }
  }

  /** The kernel refuses a new /proc in a user namespace whose own is partly covered. The command then keeps that one. */
  private addProc(setting: string, path: string, options: string): undefined {
    const stakes = { settings: [setting], exitCode: EXIT_CODE.NAMESPACE };
    const args = ['proc', path, 'proc', MS.NOSUID | MS.NODEV | MS.NOEXEC, options];
    this.script.add(stakes, 'mount', args, { needs: this.gate, excused: ERRNO.ENOENT });
  }

  /** A new file system stays writable until the mount points below it have been made. */
  private sealedLater(seal: (flags: number, needs: number) => void, made: number): () => void {
    return () => seal(0, made);
  }

  /** Whether this works shows when the mount is made. */
  private makeMountPoint(path: string, isFolder: boolean): void {
    const folder = isFolder ? path : posix.dirname(path);
    const options = { needs: this.gate };
    for (const { index } of `${folder}/`.matchAll(/(?<=.)\//g))
      this.script.add(undefined, 'mkdirat', [AT_FDCWD, folder.slice(0, index), 0o755], options);
    if (!isFolder) this.script.add(undefined, 'mknodat', [AT_FDCWD, path, constants.S_IFREG | 0o644, 0], options);
  }
}
