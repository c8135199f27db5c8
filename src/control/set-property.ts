// Changes a setting of a loaded unit, as `systemctl set-property` does: by a drop-in, which the manager then reads.

import { BootwaveError, messageOf } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Marker } from '../engine/units/state.js';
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
  const folder = `${base}/${unit.name}.d`;
  const texts = new Map<string, string>();
  const notes = new Set<string>();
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
    // A description is the caller's text, in which % is no specifier.
    texts.set(key, `${texts.get(key) ?? head}${key}=${group === 'unit' ? value.replaceAll('%', '%%') : value}\n`);
    if (row.support.level === 'unsupported') notes.add(`${key}= is stored, but not applied: ${row.support.note}.`);
  }
  for (const [key, text] of texts) writeWhole(`${folder}/50-${key}.conf`, text);
  if (markers) target.manager.setMarkers(unit.name, markers);
  if (texts.size > 0) await target.manager.reload();
  return [...notes];
}
