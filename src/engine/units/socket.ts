import type { Cancel } from '../../base/cancel.js';
import { BootwaveError } from '../../base/errors.js';
import { isDown, isUp } from '../../plan/job-types.js';
import { withInstance } from '../../unit/names.js';
import { SIGNAL } from '../../unit/signals.js';
import { acceptsEach, connectionTemplateOf, type SocketUnit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import type { Connection, Listener, NamedDescriptor, Owner } from '../host.js';
import { RateLimit } from '../rate-limit.js';
import type { UnitStatus } from '../types.js';
import { ExecutingMachine } from './executing.js';
import type { Machine } from './machine.js';
import { fire, isBeingStopped, obstacleToTrigger, TRIGGERED_TOO_OFTEN, triggeredBy } from './trigger.js';

const STATES = {
  'start-pre': 'activating',
  'start-post': 'activating',
  listening: 'active',
  running: 'active',
  'stop-pre': 'deactivating',
  'stop-post': 'deactivating',
} as const;

/** The listeners stay open while the service restarts, so that the kernel queues what comes meanwhile. */
export class SocketMachine extends ExecutingMachine<SocketUnit, keyof typeof STATES> {
  protected readonly generalStates = STATES;
  private listeners: readonly Listener[] = [];
  /** The Listen line that each listener was opened for. */
  private addresses: readonly string[] = [];
  private readonly watches: Cancel[] = [];
  private readonly triggerLimit = new RateLimit();
  private readonly open = new Set<Connection>();
  private accepted = 0;

  override get takesSlot(): boolean {
    return this.unit.socket.ExecStartPre.length + this.unit.socket.ExecStartPost.length > 0;
  }

  override get holdsResources(): boolean {
    return this.open.size > 0 || super.holdsResources;
  }

  override descriptors(): NamedDescriptor[] {
    const name = this.unit.socket.FileDescriptorName ?? this.name;
    return acceptsEach(this.unit)
      ? []
      : this.listeners
          .flatMap(({ descriptor, companions = [] }) => [descriptor, ...companions])
          .map((descriptor) => ({ name, descriptor }));
  }

  override get obstacle(): string | undefined {
    if (acceptsEach(this.unit)) return undefined;
    const { name, activeState, willRestart } = triggeredBy(this);
    const isRunning = !isDown(activeState) && !willRestart;
    return isRunning
      ? `${name} is running already, and could not be given the socket; stop it first`
      : obstacleToTrigger(this);
  }

  start(): void {
    this.moveTo('start-pre');
    this.runInTurn('ExecStartPre', this.unit.socket.ExecStartPre, this.timeout, (before) => {
      const { SocketUser, SocketGroup } = this.unit.socket;
      if (before.result !== 'success') this.finish(before);
      else if (SocketUser === undefined && SocketGroup === undefined) this.openAs({});
      else this.findOwner();
    });
  }

  stop(): void {
    if (this.activeState === 'deactivating') return;
    this.killControl();
    if (this.isStarting) this.closeDown();
    else this.shut();
  }

  override triggeredChanged(service: Machine): void {
    if (!isUp(this.activeState) || acceptsEach(this.unit)) return;
    if (service.hitStartLimit) {
      this.shut({ result: 'service-start-limit-hit', cause: `${service.name} was started too often` });
    } else if (service.subState === 'running') {
      if (this.subState !== 'running') this.handOver();
    } else if (
      this.subState === 'running' &&
      !this.context.jobTypeOf(service.name) &&
      (isDown(service.activeState) || service.willRestart)
    ) {
      if (this.unit.socket.FlushPending) for (const listener of this.listeners) listener.flush();
      this.listen();
    }
  }

  /** What the unit's files no longer name is closed, and that is everything once they have gone. A restart opens new lines. */
  override reconfigured(): void {
    const wanted = new Set(this.unit.socket.ListenStream.map((address) => JSON.stringify(address)));
    const stays = (_: unknown, index: number): boolean => wanted.has(this.addresses[index] ?? '');
    if (this.listeners.every(stays)) return;
    this.unwatch();
    for (const [index, listener] of this.listeners.entries()) if (!stays(listener, index)) listener.close();
    this.listeners = this.listeners.filter(stays);
    this.addresses = this.addresses.filter(stays);
    if (this.subState === 'listening') this.listen();
    if (this.unit.loadState === 'loaded')
      this.context.notice(this.name, 'warning', 'what it listens on has changed; restart it to open the new addresses');
  }

  override details(): Partial<UnitStatus> {
    return {
      ...super.details(),
      ...(acceptsEach(this.unit) && { connections: this.open.size, accepted: this.accepted }),
    };
  }

  override dispose(): void {
    this.close();
    super.dispose();
  }

  private get timeout(): number {
    return this.unit.socket.TimeoutSec ?? this.context.defaults.timeoutStart;
  }

  private findOwner(): void {
    const found = (owner: Owner | string): void =>
      typeof owner === 'string' ? this.shut({ result: 'resources', cause: owner }) : this.openAs(owner);
    this.watches.push(this.context.host.findOwner(this.unit, this.guarded(found)));
    this.deadline.set(this.timeout, () =>
      this.shut({ result: 'timeout', cause: 'looking up its owner took too long' }),
    );
  }

  private openAs(owner: Owner): void {
    const service = acceptsEach(this.unit) ? undefined : triggeredBy(this).unit;
    try {
      this.listeners = this.context.host.listen(this.unit, {
        service: service?.type === 'service' ? service : undefined,
        owner,
        unapplied: (setting, reason) => this.noteUnapplied([setting], reason),
      });
    } catch (error) {
      if (!(error instanceof BootwaveError)) throw error;
      return void this.shut({ result: 'resources', cause: error.message });
    }
    this.addresses = this.unit.socket.ListenStream.map((address) => JSON.stringify(address));
    this.moveTo('start-post');
    this.runInTurn('ExecStartPost', this.unit.socket.ExecStartPost, this.timeout, (after) =>
      after.result === 'success' ? this.listen() : this.shut(after),
    );
  }

  private listen(): void {
    for (const listener of this.listeners)
      this.watches.push(listener.onTraffic(this.guarded(() => this.traffic(listener))));
    this.moveTo('listening');
  }

  private handOver(): void {
    this.unwatch();
    this.moveTo('running');
  }

  private traffic(listener: Listener): void {
    // Whoever is knocking may be what the stop waits for, so they are turned away rather than left hanging.
    if (isBeingStopped(this)) {
      listener.flush();
      return;
    }
    const { TriggerLimitIntervalSec, TriggerLimitBurst } = this.unit.socket;
    const each = acceptsEach(this.unit);
    if (!this.triggerLimit.allows(this.clock.now(), TriggerLimitIntervalSec, TriggerLimitBurst ?? (each ? 200 : 20))) {
      this.shut(TRIGGERED_TOO_OFTEN);
      return;
    }
    const failure = each ? this.serve(listener.accept()) : fire(this, triggeredBy(this), {}, true);
    if (failure) this.shut(failure);
    else if (!each) this.handOver();
  }

  private serve(connection: Connection | undefined): Outcome | undefined {
    if (!connection) return undefined;
    const { MaxConnections, MaxConnectionsPerSource } = this.unit.socket;
    const fromSource = [...this.open].filter(({ source }) => source === connection.source).length;
    if (this.open.size >= MaxConnections || (MaxConnectionsPerSource > 0 && fromSource >= MaxConnectionsPerSource)) {
      this.context.notice(this.name, 'warning', `a connection from ${connection.source} is refused: too many are open`);
      connection.descriptor.close();
      return undefined;
    }
    const release = (): void => {
      if (this.open.delete(connection)) connection.descriptor.close();
      this.context.released(this.name);
    };
    this.open.add(connection);
    let failure: Outcome | undefined = { result: 'resources' };
    try {
      const instance = this.context.machine(
        withInstance(connectionTemplateOf(this.unit), `${this.accepted++}-${connection.label}`),
      );
      instance.takeConnection({ connection, release });
      failure = fire(this, instance, {}, true);
      if (failure) instance.startAbandoned();
      return failure;
    } finally {
      if (failure) release();
    }
  }

  private shut(outcome?: Outcome): void {
    if (outcome) this.record(outcome);
    this.unwatch();
    this.moveTo('stop-pre');
    this.runInTurn('ExecStopPre', this.unit.socket.ExecStopPre, this.timeout, (before) => {
      this.record(before);
      this.closeDown();
    });
  }

  private closeDown(): void {
    this.close();
    this.moveTo('stop-post');
    this.runInTurn('ExecStopPost', this.unit.socket.ExecStopPost, this.timeout, (after) => this.finish(after));
  }

  private finish(outcome?: Outcome): void {
    if (super.holdsResources && this.unit.kill.KillMode !== 'none' && this.unit.kill.KillMode !== 'process')
      this.group.signalAll([SIGNAL.KILL]);
    this.cleanUp(false);
    this.settle(outcome);
  }

  private unwatch(): void {
    for (const cancel of this.watches.splice(0)) cancel();
  }

  private close(): void {
    this.unwatch();
    for (const listener of this.listeners) listener.close();
    this.listeners = [];
  }
}
