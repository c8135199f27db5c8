// Turns DevicePolicy= and DeviceAllow= into the numbers of the devices that a unit may open.

import { statSync } from 'node:fs';
import { globMatcher } from '../../../base/glob.js';
import type { DeviceRule } from '../../../linux/bpf/programs.js';
import { majorOf, minorOf } from '../../../linux/cgroups/measures.js';
import { readProc } from '../../../linux/proc.js';
import type { DeviceAccess } from '../../../unit/directives/resource-values.js';
import type { ResourceUnit } from '../../../unit/unit.js';

/** What every policy but `strict` allows. */
const HARMLESS: readonly DeviceAccess[] = [
  ...['null', 'zero', 'full', 'random', 'urandom', 'tty', 'ptmx'].map((name) => ({
    device: `/dev/${name}`,
    access: 'rwm',
  })),
  { device: 'char-pts', access: 'rw' },
];

/** Undefined where the unit may open every device. As in systemd, a device that is missing now stays forbidden. */
export function allowedDevices(unit: ResourceUnit): DeviceRule[] | undefined {
  const { DevicePolicy, DeviceAllow } = unit.resources;
  if (DevicePolicy === 'auto' && DeviceAllow.length === 0) return undefined;
  const clock = 'exec' in unit && unit.exec.ProtectClock ? [{ device: 'char-rtc', access: 'r' }] : [];
  const drivers = readProc('/proc/devices').split('Block devices:');
  return [...(DevicePolicy === 'strict' ? [] : HARMLESS), ...DeviceAllow, ...clock].flatMap(({ device, access }) =>
    numbersOf(device, drivers).map((numbers) => ({ ...numbers, access })),
  );
}

function numbersOf(device: string, [char = '', block = '']: readonly string[]): Omit<DeviceRule, 'access'>[] {
  const type = /^(\/dev\/block\/|block-)/.test(device) ? 'block' : 'char';
  const [, major, minor] = /^\/dev\/(?:block|char)\/(\d+):(\d+)$/.exec(device) ?? [];
  if (major) return [{ type, major: Number(major), minor: Number(minor) }];
  if (device.startsWith('/')) return nodeAt(device);
  const pattern = device.slice(type.length + 1);
  if (pattern === '*') return [{ type }];
  const matches = globMatcher(pattern);
  return [...(type === 'block' ? block : char).matchAll(/^ *(\d+) (.+)$/gm)].flatMap(([, number, name = '']) =>
    matches(name) ? { type, major: Number(number) } : [],
  );
}

function nodeAt(path: string): Omit<DeviceRule, 'access'>[] {
  try {
    const stat = statSync(path, { bigint: true });
    if (!stat.isBlockDevice() && !stat.isCharacterDevice()) return [];
    return [{ type: stat.isBlockDevice() ? 'block' : 'char', major: majorOf(stat.rdev), minor: minorOf(stat.rdev) }];
  } catch {
    return [];
  }
}
