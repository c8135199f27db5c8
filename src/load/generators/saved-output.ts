// Lays the saved output of a real boot's generators over a system, where that boot had it.
import { readdirSync, readlinkSync } from 'node:fs';
import { join, posix } from 'node:path';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { childPath, Root } from '../../base/root.js';
import { readBounded } from '../disk.js';
import { Overlay } from '../overlay.js';
import { GENERATOR_FOLDERS, type Layout } from '../search/layout.js';

/** `saved` is a copy of /run/systemd/generator, or a folder that holds it and its `.early` and `.late` siblings. */
export function withSavedOutput(layout: Layout, saved: string): Layout {
  if (layout.kind === 'folders')
    throw new BootwaveError("--generated is for a whole system; add the generators' folder with another --units", 2);
  const disk = new Overlay(layout.disk);
  const root = new Root(disk);
  const copy = (from: string, to: string): void => {
    const folder = root.makeDirectory(to);
    for (const entry of readdirSync(from, { withFileTypes: true })) {
      const [source, path] = [join(from, entry.name), childPath(folder, entry.name)];
      if (entry.isSymbolicLink()) disk.link(path, readlinkSync(source));
      else if (entry.isDirectory()) copy(source, path);
      else if (entry.isFile()) disk.write(path, readBounded(source).toString());
    }
  };
  try {
    const names = readdirSync(saved);
    const held = Object.values(GENERATOR_FOLDERS).filter((folder) => names.includes(posix.basename(folder)));
    for (const folder of held) copy(join(saved, posix.basename(folder)), folder);
    if (held.length === 0) copy(saved, GENERATOR_FOLDERS.normal);
  } catch (error) {
    throw new BootwaveError(`--generated ${saved}: ${causeOf(error)}`, 2);
  }
  return { ...layout, disk, hasSavedOutput: true };
}
