// A socket unit. Its listeners stay open while the service restarts, so that the kernel queues what comes meanwhile.
import { BootwaveError } from '../../base/errors.js';
import { isDown, isUp } from '../../plan/job-types.js';
import { acceptsEach, type SocketUnit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import type { Listener, Owner } from '../host.js';
import { groupOf, killControl, noteUnapplied, running } from './commands.js';
import { type Accepting, serve } from './connections.js';
import { signalProcesses } from './kill.js';
import { type Next, type Substate, watch } from './kind.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';
import { fire, isBeingStopped, obstacleToTrigger, TRIGGERED_TOO_OFTEN, triggeredBy } from './trigger.js';

interface SocketState
  extends UnitState<'start-pre' | 'start-post' | 'listening' | 'running' | 'stop-pre' | 'stop-post'>,
    Accepting {
  /** Each with the Listen line that it was opened for. */
  listeners?: readonly (Listener & { readonly address: string })[];
  isFindingOwner?: boolean;
  owner?: Owner;
}

type Socket = Machine<SocketUnit, SocketState>;

/** A command that outlasts its time is killed, and counts as failed. */
const commands = (
  general: 'activating' | 'deactivating',
  role: 'ExecStartPre' | 'ExecStartPost' | 'ExecStopPre' | 'ExecStopPost',
  success: Next<Socket>,
  failure: Next<Socket>,
): Substate<Socket> => ({
  general,
  ...running(role, ({ unit }: Socket) => unit.socket[role]),
  limit: ({ unit, context }) => unit.socket.TimeoutSec ?? context.defaults.timeoutStart,
  success,
  failure,
  timeout(socket, outcome) {
    killControl(socket);
    if (socket.state.isFindingOwner) found(socket, { ...outcome, cause: 'looking up its owner took too long' });
    else socket.enter(failure, outcome);
  },
});

export const SOCKET: Kind<Socket> = {
  substates: {
    'start-pre': commands('activating', 'ExecStartPre', findOwner, finish),
    'start-post': commands('activating', 'ExecStartPost', 'listening', 'stop-pre'),
    listening: { general: 'active' },
    running: { general: 'active' },
    'stop-pre': commands('deactivating', 'ExecStopPre', 'stop-post', 'stop-post'),
    'stop-post': {
      ...commands('deactivating', 'ExecStopPost', finish, finish),
      instead: (socket) => void close(socket),
    },
  },
  watches: [
    watch({
      wanted: ({ state }: Socket) => state.subState === 'listening' && state.listeners,
      open: (socket, listener: Listener) =>
        socket.context.host.descriptors.onTraffic(
          listener,
          socket.guarded(() => traffic(socket, listener)),
        ),
    }),
    {
      wanted: ({ state }) => state.isFindingOwner,
      open: (socket) =>
        socket.context.host.findOwner(
          socket.unit,
          socket.guarded((owner) => found(socket, owner)),
        ),
    },
  ],
  start: (socket) => socket.enter('start-pre'),
  takesSlot: ({ unit }) => unit.socket.ExecStartPre.length + unit.socket.ExecStartPost.length > 0,
  holdsDescriptors: ({ state }) => Boolean(state.open?.length),
  details: ({ unit, state }) =>
    acceptsEach(unit) ? { connections: state.open?.length ?? 0, accepted: state.accepted ?? 0 } : {},
  release: close,

  stop(socket) {
    if (socket.activeState === 'deactivating') return;
    killControl(socket);
    socket.enter(socket.isStarting ? 'stop-post' : 'stop-pre');
  },

  descriptors({ unit, name, state: { listeners = [] } }) {
    const all = acceptsEach(unit) ? [] : listeners.flatMap(({ descriptors }) => descriptors);
    return all.map((descriptor) => ({ name: unit.socket.FileDescriptorName ?? name, descriptor }));
  },

  obstacle(socket) {
    if (acceptsEach(socket.unit)) return undefined;
    const { name, activeState, willRestart } = triggeredBy(socket);
    return isDown(activeState) || willRestart
      ? obstacleToTrigger(socket)
      : `${name} is running already, and could not be given the socket; stop it first`;
  },

  triggeredChanged(socket, service) {
    const { state, context, unit } = socket;
    if (!isUp(socket.activeState) || acceptsEach(unit)) return;
    const isGone = !context.jobTypeOf(service.name) && (isDown(service.activeState) || service.willRestart);
    if (service.state.hitStartLimit)
      socket.enter('stop-pre', { result: 'service-start-limit-hit', cause: `${service.name} was started too often` });
    else if (service.state.subState === 'running') socket.enter('running');
    else if (state.subState === 'running' && isGone) {
      if (unit.socket.FlushPending)
        for (const listener of state.listeners ?? []) context.host.descriptors.flush(listener);
      socket.enter('listening');
    }
  },

  /** What the unit's files no longer name is closed, and that is everything once they have gone. A restart opens new lines. */
  reconfigured(socket) {
    if (socket.state.listeners?.some((listener) => !socket.context.host.descriptors.isListening(listener))) {
      close(socket);
      listen(socket);
    }
    const wanted = new Set(socket.unit.socket.ListenStream.map((address) => JSON.stringify(address)));
    if (!socket.state.listeners?.some(({ address }) => !wanted.has(address))) return;
    close(socket, wanted);
    if (socket.unit.loadState === 'loaded')
      socket.context.notice(
        socket.name,
        'warning',
        'what it listens on has changed; restart it to open the new addresses',
      );
  },
};

function findOwner(socket: Socket): void {
  const { SocketUser, SocketGroup } = socket.unit.socket;
  if (SocketUser === undefined && SocketGroup === undefined) return void open(socket, {});
  socket.state.isFindingOwner = true;
  socket.setDeadline(socket.row.limit?.(socket));
}

function found(socket: Socket, owner: Owner | Outcome | string): void {
  socket.state.isFindingOwner = undefined;
  if (typeof owner === 'string') socket.enter('stop-pre', { result: 'resources', cause: owner });
  else if ('result' in owner) socket.enter('stop-pre', owner);
  else open(socket, owner);
}

function open(socket: Socket, owner: Owner): void {
  socket.state.owner = owner;
  try {
    listen(socket);
  } catch (error) {
    if (!(error instanceof BootwaveError)) throw error;
    return void socket.enter('stop-pre', { result: 'resources', cause: error.message });
  }
  socket.enter('start-post');
}

function listen(socket: Socket): void {
  const { unit, context, state } = socket;
  const service = acceptsEach(unit) ? undefined : triggeredBy(socket).unit;
  const open = (): readonly Listener[] =>
    context.host.listen(unit, {
      service: service?.type === 'service' ? service : undefined,
      owner: state.owner ?? {},
      unapplied: (setting, reason) => noteUnapplied(socket, [setting], reason),
    });
  const isOnNetwork = unit.socket.ListenStream.some(({ kind }) => kind === 'inet');
  const listeners = isOnNetwork ? groupOf(socket).openSockets(open) : open();
  state.listeners = listeners.map((each, index) => ({
    ...each,
    address: JSON.stringify(unit.socket.ListenStream[index]),
  }));
}

function traffic(socket: Socket, listener: Listener): void {
  const { descriptors } = socket.context.host;
  // Whoever is knocking may be what the stop waits for, so they are turned away rather than left hanging.
  if (isBeingStopped(socket)) return void descriptors.flush(listener);
  const { TriggerLimitIntervalSec, TriggerLimitBurst } = socket.unit.socket;
  const each = acceptsEach(socket.unit);
  if (!socket.allows('trigger', TriggerLimitIntervalSec, TriggerLimitBurst ?? (each ? 200 : 20)))
    return void socket.enter('stop-pre', TRIGGERED_TOO_OFTEN);
  const connection = each ? descriptors.accept(listener) : undefined;
  const failure = each ? connection && serve(socket, connection) : fire(socket, triggeredBy(socket), {}, true);
  if (failure) socket.enter('stop-pre', failure);
  else if (!each) socket.enter('running');
}

function finish(socket: Socket, outcome: Outcome): void {
  signalProcesses(socket, 'sigkill');
  socket.cleanUp();
  socket.settle(outcome);
}

/** A watch has to end before its descriptor does. */
function close(socket: Socket, kept?: ReadonlySet<string>): void {
  const { state, context } = socket;
  const { listeners = [] } = state;
  state.isFindingOwner = undefined;
  state.listeners = kept && listeners.filter(({ address }) => kept.has(address));
  socket.updateWatches();
  for (const listener of listeners) if (!kept?.has(listener.address)) context.host.descriptors.stopListening(listener);
}
