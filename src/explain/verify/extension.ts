// What `verify` says of an [X-Bootwave] section, beyond the faults that show when the unit is read.
import { posix } from 'node:path';
import type { UnitStore } from '../../load/search/store.js';
import type { Diagnostic } from '../../unit/diagnostic.js';
import { streamsOf } from '../../unit/streams.js';
import { positionOf, serviceTypeOf, type Unit } from '../../unit/unit.js';

export function checkExtension(unit: Unit, { layout, root }: UnitStore): Diagnostic[] {
  if (unit.type !== 'service') return [];
  const { Ready, Alive, Watch } = unit.extension;
  const found: Diagnostic[] = [];
  const first = Ready[0] ?? Alive[0];
  if (first) {
    const waitsAnyway = ['notify', 'notify-reload', 'forking', 'dbus'].includes(serviceTypeOf(unit));
    const message =
      first.key === 'Alive'
        ? 'systemd ignores [X-Bootwave], so it will not check Alive=; there, use WatchdogSec='
        : `systemd ignores [X-Bootwave], so it will not wait for Ready=${waitsAnyway ? '' : '; there, use Type=notify or ExecStartPost='}`;
    found.push({
      severity: 'note',
      code: 'bootwave-only',
      unit: unit.name,
      file: first.at.file,
      line: first.at.line,
      message,
    });
  }
  const { output, error } = streamsOf(unit);
  const pattern = Ready.find(({ text }) => text.startsWith('log:'));
  if (pattern && output.kind !== 'journal' && error.kind !== 'journal') {
    const message = 'Ready=log: can never hold, as StandardOutput= keeps the output from the log';
    found.push({
      severity: 'warning',
      code: 'bad-value',
      unit: unit.name,
      file: pattern.at.file,
      line: pattern.at.line,
      message,
    });
  }
  const folder = layout.project?.folder;
  const isMissing = (path: string): boolean =>
    folder !== undefined && !/[*?[{!(]/.test(path) && !root.stat(posix.resolve(folder, path));
  for (const path of Watch.filter(isMissing)) {
    const message = `Watch=${path}: there is no such file or folder in ${folder}`;
    found.push({ severity: 'warning', code: 'missing-file', unit: unit.name, ...positionOf(unit, 'Watch'), message });
  }
  return found;
}
