import { BootwaveError } from '../base/errors.js';
import type { Graph } from '../graph/types.js';

/** The bus is the one that these units' own dbus.socket listens on, so a developer's stack never touches the machine's. */
export function busSocketOf(graph: Graph): string {
  const unit = graph.get('dbus.socket');
  const address = unit?.type === 'socket' ? unit.socket.ListenStream.find(({ kind }) => kind === 'unix') : undefined;
  if (address?.kind === 'unix') return address.path;
  throw new BootwaveError('there is no bus: it takes a dbus.socket that listens on a Unix socket');
}
