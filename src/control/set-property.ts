// Changes a setting of a loaded unit, as `systemctl set-property` does: by a drop-in, after which the manager reads that one unit again.

import { BootwaveError, messageOf } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Marker } from '../engine/units/state.js';
import { readSafely } from '../linux/safe-files.js';
import { controlFolder, transientFolder, writeWhole } from '../load/install/overrides.js';
import { directivesOf, ownSection } from '../unit/directives/table.js';
import type { Unit } from '../unit/unit.js';
import { splitOnSpace } from '../unit/words.js';
import type { Controlled } from './controlled.js';
import { changedMarkers } from './markers.js';
import { UnknownSetting } from './transient/definition.js';

/**
 * systemd lets only resource limits, the description and the markers change on a loaded unit. Nothing is written unless every
 * `NAME=value` is right. Gives a note for each setting that is kept and has no effect here.
 */
export async function setProperties(
  target: Pick<Controlled, 'manager' | 'units'>,
  unit: Unit,
  assignments: readonly string[],
  isRuntime: boolean,
): Promise<string[]> {
  const section = ownSection(unit.type);
  const allowed = new Map(
    [...directivesOf('Unit'), ...directivesOf(section)].filter(
      ([key, { group }]) => key === 'Description' || (group === 'resources' && !/^(Slice|Delegate)/.test(key)),
    ),
  );
  const { layout, transientFiles } = target.units;
  const base = (transientFiles.has(unit.name) && transientFolder(layout)) || controlFolder(layout, isRuntime);
  const fileOf = (key: string): string => `${base}/${unit.name}.d/50-${key}.conf`;
  const texts = new Map<string, string>();
  const unapplied = new Map<string, string | undefined>();
  let markers: Marker[] | undefined;
  for (const assignment of assignments) {
    const [, key = '', value = ''] = /^(\w+)=([^\0\r\n]*)$/.exec(assignment) ?? [];
    if (!key || value.trimEnd().endsWith('\\'))
      throw new BootwaveError(`${quote(assignment)} is not NAME=value on one line`, 2);
    if (key === 'Markers') {
      markers = changedMarkers(
        markers ?? target.manager.historyOf(unit.name)?.state.markers ?? [],
        splitOnSpace(value),
      );
      continue;
    }
    const { row, group } = allowed.get(key) ?? {};
    if (!row) throw new UnknownSetting(key, [...allowed.keys()]);
    try {
      if (row.kind === 'setting')
        row.parse(value, { at: { file: '', line: 0 }, expand: String, warn: () => {} }, row.fallback);
    } catch (error) {
      throw new BootwaveError(`${key}=: ${messageOf(error)}`, 2);
    }
    const head = `# Written by "systemctl set-property". "systemctl revert" removes it.\n[${group === 'unit' ? 'Unit' : section}]\n`;
    const isList = row.kind === 'setting' && Array.isArray(row.fallback);
    // As in systemd, a set of CPUs or nodes is replaced, and any other list grows from call to call.
    const start = key.includes('Allowed')
      ? `${head}${key}=\n`
      : (isList && readSafely(fileOf(key))?.toString()) || head;
    // A description is the caller's text, in which % is no specifier.
    texts.set(key, `${texts.get(key) ?? start}${key}=${group === 'unit' ? value.replaceAll('%', '%%') : value}\n`);
    if (row.support.level === 'unsupported') unapplied.set(key, row.support.note);
  }
  for (const [key, text] of texts) writeWhole(fileOf(key), text);
  if (markers) target.manager.setMarkers(unit.name, markers);
  const faults = texts.size > 0 ? await target.manager.reread(unit.name, [...texts.keys()]) : [];
  return [...unapplied, ...faults].map(([key, reason]) => `${key}= is stored, but not applied: ${reason}.`);
}
