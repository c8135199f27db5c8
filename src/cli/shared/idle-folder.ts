// The hint that `plan` and `boot` give for a folder of units in which nothing is enabled.
import type { Planned } from '../../explain/planned.js';
import { FileStates } from '../../load/install/state.js';
import { severityLabel } from '../../report/diagnostics.js';
import { type Look, safe, some } from '../../report/terminal.js';

/** WantedBy= acts only once its unit is enabled. Someone who does not know that gets a boot that starts nothing. */
export function idleFolderHint({ store, plan }: Pick<Planned, 'store' | 'plan'>, look: Look): string[] {
  const { kind, configFolder } = store.layout;
  if (kind !== 'folders' || !plan.ok || !plan.jobs.every(({ unit }) => unit.endsWith('.target'))) return [];
  const states = new FileStates(store);
  const disabled = store.fileNames().filter((name) => !name.includes('@.') && states.of(name) === 'disabled');
  const mend =
    disabled.length > 0
      ? `enable some of ${some(disabled, 6)} with \`bootwave enable --units ${configFolder} UNIT\``
      : 'make a target want them';
  return [
    `${severityLabel('note', look)} ${safe(`${plan.unit} pulls in no service; name the unit to start, or ${mend}`)}`,
  ];
}
