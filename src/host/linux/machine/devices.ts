// Turns udev's devices into what their units need to know.
import type { Device } from '../../../engine/host.js';
import type { Properties } from '../../../linux/udev.js';
import { readBoolean } from '../../../unit/booleans.js';
import { completeName, escapePath, isTemplate, isUnitName, nameForPath, withInstance } from '../../../unit/names.js';
import { splitWords } from '../../../unit/words.js';

/** A device has a unit for its path in /sys, its node, each link to that, and each alias. Only the first pulls others in. */
export class DeviceTable {
  /** Two disks may claim one label, whose unit then stays until both have gone. */
  private readonly claims = new Map<string, Map<string, Device>>();
  private readonly unitsByPath = new Map<string, readonly string[]>();

  get names(): Iterable<string> {
    return this.claims.keys();
  }

  named(unit: string): Device | undefined {
    return this.claims.get(unit)?.values().next().value;
  }

  /** Gives the units that this may have changed. */
  take(event: Properties): string[] {
    const before = ['DEVPATH_OLD', 'DEVPATH'].flatMap((key) => this.forget(`/sys${event.get(key)}`));
    return [...new Set([...before, ...(isReady(event) ? this.add(event) : [])])];
  }

  /** The same for all the devices that there are. */
  replaceAll(devices: readonly Properties[]): string[] {
    const before = [...this.unitsByPath.keys()].flatMap((path) => this.forget(path));
    return [...new Set([...before, ...devices.flatMap((device) => this.take(device))])];
  }

  private add(event: Properties): readonly string[] {
    const path = `/sys${event.get('DEVPATH')}`;
    const words = (key: string): string[] =>
      Array.from(splitWords(event.get(key) ?? '', { escapes: 'kept', lenient: true }), ({ text }) => text);
    const links = (event.get('DEVLINKS') ?? '').split(' ').filter((link) => !/^\/dev\/(block|char)\//.test(link));
    const wants = words('SYSTEMD_WANTS')
      .map((word) => (isTemplate(word) ? withInstance(word, escapePath(path)) : completeName(word, 'service')))
      .filter(isUnitName);
    const model = event.get('ID_MODEL_FROM_DATABASE') ?? event.get('ID_MODEL');
    const units: string[] = [];
    for (const each of [path, event.get('DEVNAME'), ...links, ...words('SYSTEMD_ALIAS')]) {
      const unit = each?.startsWith('/') && nameForPath(each, 'device');
      if (!unit || !isUnitName(unit)) continue;
      const description = model ? [model, event.get('ID_FS_LABEL') ?? []].flat().join(' ') : each;
      const device = { path, description, wants: each === path ? wants : [] };
      this.claims.set(unit, (this.claims.get(unit) ?? new Map()).set(path, device));
      units.push(unit);
    }
    this.unitsByPath.set(path, units);
    return units;
  }

  private forget(path: string): readonly string[] {
    const units = this.unitsByPath.get(path) ?? [];
    this.unitsByPath.delete(path);
    for (const unit of units) {
      const claims = this.claims.get(unit);
      if (claims?.delete(path) && claims.size === 0) this.claims.delete(unit);
    }
    return units;
  }
}

const isReady = (event: Properties): boolean =>
  event.get('ACTION') !== 'remove' &&
  Boolean((event.get('CURRENT_TAGS') ?? event.get('TAGS'))?.includes(':systemd:')) &&
  !event.has('ID_RENAMING') &&
  readBoolean(event.get('SYSTEMD_READY') ?? '1') !== false;
