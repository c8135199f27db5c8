// What a command's own view of the file system is to be. namespaces.ts turns that into steps.

import { chmodSync, mkdirSync, mkdtempSync } from 'node:fs';
import { readProc } from '../../../linux/proc.js';
import { thisSystem } from '../../../load/disk.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import type { MadeDirectory } from './directories.js';
import type { Run } from './run.js';
import { MS, tmpfsOptions } from './tmpfs-options.js';

export type Mount = { readonly setting: string; readonly path: string; readonly optional: boolean } & (
  | { readonly kind: 'read-only' | 'hidden' | 'devices' | 'no-exec' | 'exec' }
  | { readonly kind: 'link'; readonly target: string }
  /** A path that stays writable is bound onto itself. */
  | { readonly kind: 'bind'; readonly source: string; readonly recursive: boolean; readonly readOnly: boolean }
  | {
      readonly kind: 'fresh';
      readonly type: 'tmpfs' | 'proc';
      readonly options: string;
      readonly flags: number;
      readonly readOnly: boolean;
    }
);

/** What the manager has made for a unit. */
export interface Provided {
  readonly directories: readonly MadeDirectory[];
  readonly credentials: string | undefined;
}

const HOMES = ['/home', '/root', '/run/user'];
const SYSTEM = ['/usr', '/boot', '/efi'];
const API = ['/dev', '/proc', '/sys'];
const TUNABLES = [
  '/proc/sys',
  '/proc/sysrq-trigger',
  '/proc/acpi',
  '/proc/bus',
  '/proc/fs',
  '/proc/irq',
  '/proc/latency_stats',
  '/proc/timer_stats',
  '/sys',
];

/** With DynamicUser=, the settings that it brings with it. */
export function effectiveSettings(exec: ExecSettings): ExecSettings {
  if (!exec.DynamicUser) return exec;
  const implied: Partial<ExecSettings> = {
    ProtectSystem: 'strict',
    ProtectHome: exec.ProtectHome === 'no' ? 'read-only' : exec.ProtectHome,
    PrivateTmp: exec.PrivateTmp === 'no' ? 'yes' : exec.PrivateTmp,
    NoNewPrivileges: true,
    RestrictSUIDSGID: true,
  };
  return Object.assign(Object.create(exec), implied);
}

/** `privateFolder` is asked for only where the mounts will really be made. Paths are as the command sees them. */
export function mountsOf(
  exec: ExecSettings,
  { directories, credentials }: Provided,
  privateFolder: (base: string) => string,
): Mount[] {
  const mounts: Mount[] = [];
  const root = exec.RootDirectory ?? '';
  const mark = (
    setting: string,
    kind: 'read-only' | 'hidden' | 'no-exec' | 'exec',
    paths: readonly string[],
    optional = true,
  ): void => {
    for (const path of paths) mounts.push({ setting, kind, path, optional });
  };
  const bind = (
    setting: string,
    source: string,
    path: string,
    { optional = true, recursive = true, readOnly = false } = {},
  ): void => {
    mounts.push({ setting, kind: 'bind', source, path, optional, recursive, readOnly });
  };
  const fresh = (
    setting: string,
    type: 'tmpfs' | 'proc',
    path: string,
    options: string,
    { readOnly = false, optional = true, flags = MS.NOSUID | MS.NODEV } = {},
  ): void => {
    mounts.push({ setting, kind: 'fresh', type, path, options, flags, readOnly, optional });
  };

  if (exec.ProtectSystem === 'strict') {
    mark('ProtectSystem', 'read-only', ['/']);
    for (const path of [...API, ...(exec.ProtectHome === 'no' ? HOMES : [])]) bind('ProtectSystem', root + path, path);
  } else if (exec.ProtectSystem !== 'no')
    mark('ProtectSystem', 'read-only', exec.ProtectSystem === 'full' ? [...SYSTEM, '/etc'] : SYSTEM);
  if (exec.ProtectHome === 'tmpfs')
    for (const path of HOMES) fresh('ProtectHome', 'tmpfs', path, 'mode=755', { readOnly: true });
  else if (exec.ProtectHome !== 'no') mark('ProtectHome', exec.ProtectHome === 'yes' ? 'hidden' : 'read-only', HOMES);
  if (exec.MountAPIVFS && root) for (const path of API) bind('MountAPIVFS', path, path, { optional: false });
  if (exec.ProtectProc !== 'default' || exec.ProcSubset !== 'all') {
    const options = [
      exec.ProtectProc !== 'default' && `hidepid=${exec.ProtectProc}`,
      exec.ProcSubset === 'pid' && 'subset=pid',
    ].filter(Boolean);
    fresh(exec.ProtectProc === 'default' ? 'ProcSubset' : 'ProtectProc', 'proc', '/proc', options.join(','));
  }
  if (exec.PrivateDevices) mounts.push({ setting: 'PrivateDevices', kind: 'devices', path: '/dev', optional: true });
  if (exec.ProtectKernelTunables) mark('ProtectKernelTunables', 'read-only', TUNABLES);
  if (exec.ProtectKernelModules) mark('ProtectKernelModules', 'hidden', ['/usr/lib/modules']);
  if (exec.ProtectKernelLogs) mark('ProtectKernelLogs', 'hidden', ['/proc/kmsg', '/dev/kmsg']);
  if (exec.ProtectControlGroups !== 'no') mark('ProtectControlGroups', 'read-only', ['/sys/fs/cgroup']);
  if (exec.PrivateTmp !== 'no')
    for (const path of ['/tmp', '/var/tmp']) if (thisSystem().stat(path)) bind('PrivateTmp', privateFolder(path), path);

  for (const { path, options: written } of exec.TemporaryFileSystem) {
    const { options, ...rest } = tmpfsOptions(written);
    fresh('TemporaryFileSystem', 'tmpfs', path, options, { ...rest, optional: false });
  }
  // Without `+`, a path in these lists is the host's even where there is a RootDirectory=.
  const inside = (list: ExecSettings['ReadOnlyPaths']) =>
    list.flatMap((entry) =>
      entry.inRoot || !root
        ? entry
        : entry.path.startsWith(`${root}/`)
          ? { ...entry, path: entry.path.slice(root.length) }
          : [],
    );
  for (const { path, optional } of inside(exec.ReadWritePaths)) bind('ReadWritePaths', root + path, path, { optional });
  for (const { path, optional } of inside(exec.ReadOnlyPaths)) mark('ReadOnlyPaths', 'read-only', [path], optional);
  for (const { path, optional } of inside(exec.InaccessiblePaths))
    mark('InaccessiblePaths', 'hidden', [path], optional);
  for (const { path, optional } of inside(exec.NoExecPaths)) mark('NoExecPaths', 'no-exec', [path], optional);
  for (const { path, optional } of inside(exec.ExecPaths)) mark('ExecPaths', 'exec', [path], optional);
  for (const { source, destination, ...options } of exec.BindPaths) bind('BindPaths', source, destination, options);
  for (const { source, destination, ...options } of exec.BindReadOnlyPaths)
    bind('BindReadOnlyPaths', source, destination, { ...options, readOnly: true });

  // What the manager has made for the unit must stay within its reach, under another root too.
  const restricting = mounts[0]?.setting;
  if (!restricting && !root && !directories.some(({ readOnly }) => readOnly)) return mounts;
  for (const folder of new Set(directories.flatMap(({ privateFolder }) => privateFolder ?? [])))
    fresh(restricting ?? 'DynamicUser', 'tmpfs', folder, 'mode=755', { readOnly: true, optional: false });
  for (const { kind, path, links, readOnly: isAsked } of directories) {
    const setting = restricting ?? `${kind}Directory`;
    const readOnly = isAsked || (kind === 'Configuration' && exec.ProtectSystem !== 'no');
    bind(setting, path, path, { optional: false, readOnly });
    for (const link of links) mounts.push({ setting, kind: 'link', optional: true, ...link });
  }
  if (credentials) bind(restricting ?? 'LoadCredential', credentials, credentials, { optional: false, readOnly: true });
  return mounts;
}

/**
 * The unit's own /tmp or /var/tmp, which all its commands share until it stops. Its name starts as systemd's do, because
 * tmpfiles.d spares such a folder when it deletes what is old.
 */
export function privateTemporaryFolder(base: string, run: Run): string {
  const bootId = readProc('/proc/sys/kernel/random/boot_id').replace(/\W/g, '');
  const fill = (outer: string): void => {
    mkdirSync(`${outer}/tmp`);
    chmodSync(`${outer}/tmp`, 0o1777);
  };
  return `${run.folder(base, () => mkdtempSync(`${base}/systemd-private-${bootId}-bootwave-`), fill)}/tmp`;
}
