import { BootwaveError } from '../base/errors.js';
import type { Graph } from '../graph/types.js';
import type { Plan } from '../plan/types.js';
import type { HoldTable } from './jobs/holds.js';

/** The bus is the one that these units' own dbus.socket listens on, so a developer's stack never touches the machine's. */
export function busSocketOf(graph: Graph): string {
  const unit = graph.get('dbus.socket');
  const address = unit?.type === 'socket' ? unit.socket.ListenStream.find(({ kind }) => kind === 'unix') : undefined;
  if (address?.kind === 'unix') return address.path;
  throw new BootwaveError('there is no bus: it takes a dbus.socket that listens on a Unix socket');
}

/**
 * Has the bus outlast the services that own a name on it. logind asks for a machine's shutdown, and only then answers whoever has
 * asked it. A service without the default dependencies may have to stop after the bus, and is not waited for.
 */
export function busLast({ jobs }: Plan, graph: Graph): HoldTable {
  const bus = graph.get('dbus.service')?.name;
  const ownsName = (name: string, unit = graph.get(name)): boolean =>
    unit?.type === 'service' && unit.service.BusName !== undefined && unit.unit.DefaultDependencies;
  return Object.fromEntries(
    jobs
      .filter(({ unit, type }) => type === 'stop' && (unit === bus || ownsName(unit)))
      .map(({ unit }) => [unit, { boot: unit === bus ? 1 : 0 }]),
  );
}
