import { hostname, machine, release, tmpdir, userInfo } from 'node:os';
import type { Root } from '../../base/root.js';
import { parseEnvironmentFile } from '../../unit/environment-file.js';
import type { SystemSpecifiers } from '../../unit/specifiers.js';
import { homeDirectory, type Layout } from './layout.js';

const ARCHITECTURES: Readonly<Record<string, string>> = {
  x86_64: 'x86-64',
  aarch64: 'arm64',
  i686: 'x86',
  ppc64le: 'ppc64-le',
  armv7l: 'arm',
};

/** systemd's name for this machine's architecture. */
export const architecture = (): string => ARCHITECTURES[machine()] ?? machine();

export function readOrEmpty(root: Root, path: string): string {
  try {
    return root.read(path) ?? '';
  } catch {
    return '';
  }
}

const variablesIn = (root: Root, path: string) => parseEnvironmentFile(readOrEmpty(root, path), path).variables;

export const osRelease = (root: Root): ReadonlyMap<string, string> =>
  variablesIn(root, root.stat('/etc/os-release') ? '/etc/os-release' : '/usr/lib/os-release');

/** Each value is worked out when a unit first uses it. An image answers from its own files. */
export function systemSpecifiers({ kind, directories, user }: Layout, root: Root): SystemSpecifiers {
  const asUser = kind === 'folders';
  const id = (path: string): string => readOrEmpty(root, path).trim().replaceAll('-', '') || '0'.repeat(32);
  const host = (): string => (kind === 'image' ? readOrEmpty(root, '/etc/hostname').trim() || 'localhost' : hostname());
  const shortHost = (): string => host().replace(/\..*/, '');
  const fromRelease = (key: string) => () => osRelease(root).get(key) ?? '';
  const gid = (): number => user?.gid ?? (asUser ? (process.getgid?.() ?? 0) : 0);
  const groupName = (): string =>
    new RegExp(`^([^:\n]+):[^:\n]*:${gid()}:`, 'm').exec(readOrEmpty(root, '/etc/group'))?.[1] ?? String(gid());

  const values: Readonly<Record<string, () => string>> = {
    t: () => directories.Runtime,
    S: () => directories.State,
    C: () => directories.Cache,
    L: () => directories.Logs,
    E: () => directories.Configuration,
    D: () => (user || asUser ? `${user?.home ?? homeDirectory()}/.local/share` : '/usr/share'),
    T: () => (asUser ? tmpdir() : '/tmp'),
    V: () => '/var/tmp',
    u: () => user?.name ?? (asUser ? caller().name : 'root'),
    U: () => String(user?.uid ?? (asUser ? (process.getuid?.() ?? 0) : 0)),
    g: () => (gid() === 0 ? 'root' : groupName()),
    G: () => String(gid()),
    h: () => user?.home ?? (asUser ? homeDirectory() : '/root'),
    s: () => user?.shell ?? (asUser ? caller().shell : '/bin/sh'),
    H: host,
    l: shortHost,
    q: () => variablesIn(root, '/etc/machine-info').get('PRETTY_HOSTNAME') ?? shortHost(),
    m: () => id('/etc/machine-id'),
    b: () => id('/proc/sys/kernel/random/boot_id'),
    a: architecture,
    v: release,
    o: fromRelease('ID'),
    w: fromRelease('VERSION_ID'),
    W: fromRelease('VARIANT_ID'),
    B: fromRelease('BUILD_ID'),
    M: fromRelease('IMAGE_ID'),
    A: fromRelease('IMAGE_VERSION'),
  };
  const known = new Map<string, string | undefined>();
  return (letter) => {
    if (!known.has(letter)) known.set(letter, values[letter]?.());
    return known.get(letter);
  };
}

export function caller(): { name: string; shell: string } {
  try {
    const { username, shell } = userInfo();
    return { name: username, shell: shell ?? '/bin/sh' };
  } catch {
    return { name: String(process.getuid?.() ?? 0), shell: '/bin/sh' };
  }
}
