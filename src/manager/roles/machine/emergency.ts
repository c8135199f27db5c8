// Says on the console why a machine is going into emergency mode, before the shell asks for a password.

import { failureChains } from '../../../explain/failure.js';
import { describePosition } from '../../../graph/origin.js';
import { plainOutput } from '../../../report/progress.js';
import { stepLines } from '../../../report/steps.js';
import { lookOf } from '../../../report/terminal.js';
import { positionOf, type Unit } from '../../../unit/unit.js';
import type { Stage } from '../role.js';

export function explainEmergencies(stage: Pick<Stage, 'manager' | 'failures' | 'say'>): void {
  const { manager, failures } = stage;
  manager.subscribe((event) => {
    if (event.kind !== 'job-queued' || event.unit !== 'emergency.target' || event.type !== 'start') return;
    const failed = new Map(failures.all.map((failure) => [failure.unit, failure]));
    for (const { culprit, chain } of failureChains(manager.graph, new Set(failed.keys()), event.unit)) {
      const { cause, lastLines = [] } = failed.get(culprit) ?? {};
      const lines = [
        `emergency mode, as ${culprit}${placeOf(manager.graph.get(culprit))} has failed: ${cause}`,
        ...lastLines.map((line) => `    | ${plainOutput(line)}`),
        ...stepLines(chain, lookOf(false, Number.POSITIVE_INFINITY)),
      ];
      for (const line of lines) stage.say('error', line);
    }
  });
}

function placeOf(unit: Unit | undefined): string {
  const at = unit && (positionOf(unit, 'ExecStart') ?? positionOf(unit, 'What'));
  return at ? ` (${describePosition(at)})` : '';
}
