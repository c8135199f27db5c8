import { authorship, locate } from '../../graph/origin.js';
import type { Graph } from '../../graph/types.js';
import type { UnitStore } from '../../load/search/store.js';
import { mayBeGenerated } from '../../plan/diagnostics.js';
import { UNLOADED } from '../../plan/expand.js';
import type { DependencyKind } from '../../unit/dependency.js';
import { type Diagnostic, Diagnostics } from '../../unit/diagnostic.js';
import type { Unit } from '../../unit/unit.js';
import { shortestChain, stepAlong } from '../steps.js';

const ONLINE = 'network-online.target';

/** The edges whose far end should exist, each with its verb in a message. */
const NEEDS: Partial<Record<DependencyKind, string>> = {
  Requires: 'requires',
  Requisite: 'requires',
  BindsTo: 'requires',
  Wants: 'wants',
  Upholds: 'wants',
  Triggers: 'starts',
};

/** @param isStarted Whether the boot, or the unit's own start, has a job for a unit. */
export function checkDependencies(
  graph: Graph,
  unit: Unit,
  isStarted: (name: string) => boolean,
  store: UnitStore,
): Diagnostic[] {
  const { name } = unit;
  const found = new Diagnostics();
  const each = (
    kinds: readonly DependencyKind[],
    look: (
      other: Unit,
      report: (severity: Diagnostic['severity'], code: string, message: string) => void,
      written: boolean,
    ) => void,
  ): void => {
    for (const kind of kinds) {
      for (const neighbour of graph.neighbours(name, kind)) {
        const [origin] = graph.origins(name, kind, neighbour);
        const place = { file: unit.fragmentPath, ...locate(origin) };
        const other = graph.get(neighbour) as Unit;
        const verb = NEEDS[kind];
        const maker = verb && other.loadState === 'not-found' ? store.makerOf(neighbour) : undefined;
        if (maker) {
          if (verb !== 'wants' || authorship(origin) === 2)
            found.add({ unit: name, ...place, ...mayBeGenerated(`${name} ${verb}`, neighbour, maker) });
          continue;
        }
        look(
          other,
          (severity, code, message) => found.add({ severity, code, unit: name, ...place, message }),
          origin?.kind === 'file',
        );
      }
    }
  };
  const fault = (other: Unit): string | undefined =>
    other.loadState === 'loaded' ? undefined : `${other.name}, but ${other.name} ${UNLOADED[other.loadState]}`;

  each(['Requires', 'Requisite', 'BindsTo'], (other, report, written) => {
    if (fault(other)) report('error', 'missing-requirement', `${name} requires ${fault(other)}`);
    else if (written && !areOrdered(graph, name, other.name)) {
      report(
        'warning',
        'requires-without-order',
        `${name} requires ${other.name} but does not wait for it; add After=${other.name}`,
      );
    }
  });
  each(['Wants', 'Upholds'], (other, report, written) => {
    const isMeant = written || graph.origins(name, 'Wants', other.name)[0]?.kind === 'link';
    if (isMeant && fault(other) && other.loadState !== 'masked')
      report('warning', 'missing-wanted', `${name} wants ${fault(other)}`);
  });
  each(['Triggers'], (other, report) => {
    if (fault(other)) report('error', 'missing-triggered', `${name} starts ${fault(other)}`);
  });
  each(['After'], (other, report, written) => {
    if (other.name !== ONLINE || !written || isStarted(ONLINE)) return;
    report(
      'warning',
      'network-online-not-pulled',
      `nothing pulls in ${ONLINE}, so there is nothing to wait for; add Wants=${ONLINE}`,
    );
  });
  return found.all;
}

function areOrdered(graph: Graph, a: string, b: string): boolean {
  if (graph.origins(a, 'After', b).length + graph.origins(a, 'Before', b).length > 0) return true;
  return (
    shortestChain(a, b, (unit) =>
      Array.from(graph.neighbours(unit, 'After'), (other) => stepAlong(graph, unit, 'After', other)),
    ) !== undefined
  );
}
