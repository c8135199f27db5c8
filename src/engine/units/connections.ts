// The connections of a socket with Accept=yes, each of which is served by an instance of its own.
import { BootwaveError } from '../../base/errors.js';
import { withInstance } from '../../unit/names.js';
import { connectionTemplateOf, type SocketUnit, type Unit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import type { Connection, Descriptor } from '../host.js';
import type { Machine } from './machine.js';
import type { UnitState } from './state.js';
import { fire } from './trigger.js';

/** The socket's side. */
export interface Accepting {
  accepted?: number;
  open?: readonly { readonly descriptor: Descriptor; readonly source: string }[];
}

/** The instance's side. */
export interface Serving {
  connection?: Pick<Connection, 'descriptor' | 'variables'> & { readonly socket: string };
}

/** Gives the failure where the instance cannot be started. */
export function serve(socket: Machine<SocketUnit, UnitState & Accepting>, connection: Connection): Outcome | undefined {
  const { state, context, unit, name } = socket;
  const { MaxConnections, MaxConnectionsPerSource } = unit.socket;
  const { descriptor, source, label, variables } = connection;
  const { open = [], accepted = 0 } = state;
  const fromSource = open.filter((other) => other.source === source).length;
  if (open.length >= MaxConnections || (MaxConnectionsPerSource > 0 && fromSource >= MaxConnectionsPerSource)) {
    context.notice(name, 'warning', `a connection from ${source} is refused: too many are open`);
    context.host.descriptors.close(descriptor);
    return undefined;
  }
  state.accepted = accepted + 1;
  let instance: Machine<Unit, UnitState & Serving>;
  try {
    instance = context.machine(withInstance(connectionTemplateOf(unit), `${accepted}-${label}`));
    if (instance.state.kind !== 'service') throw new BootwaveError(`${instance.name} cannot serve a connection`);
  } catch (error) {
    context.host.descriptors.close(descriptor);
    throw error;
  }
  state.open = [...open, { descriptor, source }];
  instance.state.connection = { descriptor, variables, socket: name };
  let failure: Outcome | undefined = { result: 'resources' };
  try {
    failure = fire(socket, instance, {}, true);
    return failure;
  } finally {
    if (failure) instance.step(() => instance.kind.startAbandoned?.(instance));
  }
}

export function closeConnection({ state, context }: Machine<Unit, UnitState & Serving>): void {
  const { connection } = state;
  if (!connection) return;
  const socket: Machine<Unit, UnitState & Accepting> = context.machine(connection.socket);
  state.connection = undefined;
  socket.state.open = socket.state.open?.filter(({ descriptor }) => descriptor !== connection.descriptor);
  socket.save();
  context.host.descriptors.close(connection.descriptor);
  context.released(socket.name);
}
