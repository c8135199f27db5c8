// Gives the machine its id, and tells whether this is its first boot.

import { chmodSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, causeOf, errorCode, orWarn } from '../base/errors.js';
import { FIRST_BOOT_FLAG, lacksMachineId } from '../host/conditions.js';
import { secretHex } from '../linux/random.js';
import { thisSystem } from '../load/disk.js';
import { readOrEmpty } from '../load/search/specifiers.js';

/** Exists from the start of a first boot to its end, so that one which is cut short is made again. */
const UNFINISHED = '/var/lib/bootwave/first-boot-unfinished';

function idIn(text: string | undefined): string | undefined {
  const id = text?.trim().replaceAll('-', '').toLowerCase() ?? '';
  return /^[0-9a-f]{32}$/.test(id) && /[^0]/.test(id) ? id : undefined;
}

/** A UUID of version 4, as systemd makes. */
const newId = (): string => secretHex(16).replace(/^(.{12}).(.{3})./, (_, first, second) => `${first}4${second}a`);

/** False where the file system is read-only or the manager is not root, which is no fault. */
function write(path: string, content: string): boolean {
  try {
    mkdirSync(posix.dirname(path), { recursive: true });
    // The file is written in place, as the runtime may have mounted it.
    writeFileSync(path, content, { mode: 0o444 });
    chmodSync(path, 0o444);
    return true;
  } catch (error) {
    if (['EROFS', 'EACCES', 'EPERM'].includes(errorCode(error) ?? '')) return false;
    throw new BootwaveError(`cannot write ${path}: ${causeOf(error)}`);
  }
}

/** Says whether this is the first boot. A file that is only empty gets an id too, but does not make it one. */
export function setUpMachineId(warn: (message: string) => void): boolean {
  const root = thisSystem();
  const isFirst = lacksMachineId(root) || existsSync(UNFINISHED);
  if (isFirst)
    for (const flag of [UNFINISHED, FIRST_BOOT_FLAG])
      orWarn(warn, 'this first boot is not marked as one', () => write(flag, ''));
  else if (existsSync(FIRST_BOOT_FLAG)) rmSync(FIRST_BOOT_FLAG);
  if (idIn(readOrEmpty(root, '/etc/machine-id'))) return isFirst;
  const given = [
    readOrEmpty(root, '/run/machine-id'),
    readOrEmpty(root, '/var/lib/dbus/machine-id'),
    process.env.container_uuid,
  ];
  const id = given.map(idIn).find(Boolean) ?? newId();
  if (!write('/etc/machine-id', `${id}\n`)) write('/run/machine-id', `${id}\n`);
  return isFirst;
}

export function finishFirstBoot(): void {
  for (const flag of [UNFINISHED, FIRST_BOOT_FLAG]) rmSync(flag, { force: true });
}
