// Systems that exist only in memory, read by the real loader.
import { posix } from 'node:path';
import { Root } from '../../src/base/root.js';
import { planBoot } from '../../src/explain/planned.js';
import { Overlay } from '../../src/load/overlay.js';
import { systemLayout } from '../../src/load/search/layout.js';
import { UnitStore } from '../../src/load/search/store.js';

/** A bare name lies in /etc/systemd/system, and `name -> target` is a link. */
export function addFiles(disk, files) {
  const root = new Root(disk);
  for (const [entry, content] of Object.entries(files)) {
    const [name, target] = entry.split(' -> ');
    const path = posix.resolve('/etc/systemd/system', name);
    if (target) root.link(path, target);
    else disk.write(`${root.makeDirectory(posix.dirname(path))}/${posix.basename(path)}`, content);
  }
}

export function layoutWith(files) {
  const disk = new Overlay();
  addFiles(disk, files);
  return systemLayout(disk, 'image');
}

export const storeWith = (files) => new UnitStore(layoutWith(files));

export const planWith = (files, unit = 'main.target') => planBoot(storeWith(files), unit);

/** Lines of [Unit] and of [Service], each parted by `|` or a newline. */
export const service = (unit = '', own = 'ExecStart=/bin/true') =>
  `[Unit]\n${unit}\n[Service]\n${own}\n`.replaceAll(' | ', '\n');

export const target = (unit = '') => `[Unit]\n${unit}\n`.replaceAll(' | ', '\n');

export const unitFrom = (text, name = 'a.service') => storeWith({ [name.replace(/@.+\./, '@.')]: text }).load(name);

export const jobNames = ({ plan }, pattern = /\.service$/) =>
  plan.jobs.map(({ unit }) => unit).filter((name) => pattern.test(name));
