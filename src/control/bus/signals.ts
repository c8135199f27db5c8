// The manager's events as systemd's signals, in systemd's order. With nobody to hear them, it does not even listen.
import type { Cancel } from '../../base/cancel.js';
import type { Connection } from '../../dbus/connection.js';
import { encodeMessage, KIND } from '../../dbus/message.js';
import { SYSTEMD, type Value, Variant } from '../../dbus/types.js';
import type { ManagerEvent } from '../../engine/types.js';
import { serviceTypeOf, type Unit } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';
import { bootDuration } from '../properties/of-manager.js';
import { MANAGER_PATH, pathOfJob, pathOfUnit } from '../properties/paths.js';
import { microseconds, UnitView } from '../properties/view.js';
import { entriesOf } from './entries.js';
import { JOB_INTERFACE } from './jobs.js';
import { MANAGER_INTERFACE } from './manager.js';
import { parseArguments, signatureOf } from './method.js';
import { PROPERTIES_INTERFACE } from './standard.js';
import { interfacesOf } from './units.js';

interface Due {
  readonly bytes: Buffer;
  /** The job that this one announces, where it is a JobNew. */
  readonly newJob?: number;
}

/** The engine passes through these states in an instant, and systemd does not enter them at all. */
function isFleeting(unit: Unit, subState: string): boolean {
  if (unit.type === 'service') return subState === 'start' && ['simple', 'idle'].includes(serviceTypeOf(unit));
  if (unit.type !== 'socket') return false;
  const { ExecStartPre, ExecStartPost, ExecStopPre, ExecStopPost } = unit.socket;
  const phases = {
    'start-pre': ExecStartPre,
    'start-post': ExecStartPost,
    'stop-pre': ExecStopPre,
    'stop-post': ExecStopPost,
  };
  return phases[subState as keyof typeof phases]?.length === 0;
}

export class Signals {
  private audience: readonly Pick<Connection, 'forward'>[] = [];
  private due: Due[] = [];
  private stopListening: Cancel | undefined;
  /** The units that clients know of, which need no UnitNew. */
  private readonly known: Set<string>;
  private isBooting = false;
  /** In a shutdown most units go down within one step, and are told of only once, where their job or the step ends. */
  private readonly untold = new Set<string>();

  constructor(private readonly target: Controlled) {
    this.known = new Set(Array.from(target.manager.graph.units(), ({ name }) => name));
    target.manager.onForgotten(
      (name) => this.known.delete(name) && this.announce('UnitRemoved', [name, pathOfUnit(name)]),
    );
  }

  /** Sets the connections that get every signal. */
  sendTo(audience: readonly Pick<Connection, 'forward'>[]): void {
    const { manager } = this.target;
    this.flush();
    this.audience = audience;
    this.isBooting = manager.state === 'starting';
    if (audience.length === 0) this.stopListening?.();
    this.stopListening = audience.length === 0 ? undefined : (this.stopListening ?? this.listen());
  }

  announce(member: string, body: readonly Value[] = []): void {
    const signature = signatureOf(parseArguments(MANAGER_INTERFACE.signals?.[member] ?? ''));
    this.add(MANAGER_PATH, MANAGER_INTERFACE.name, member, signature, body);
  }

  announceJob(unit: string, jobId: number | undefined): number {
    const id = jobId ?? this.target.manager.spareJobId();
    if (jobId === undefined) {
      this.announce('JobNew', [id, pathOfJob(id), unit]);
      this.announce('JobRemoved', [id, pathOfJob(id), unit, 'done']);
    }
    this.flush(this.due.findIndex(({ newJob }) => newJob === id) + 1);
    return id;
  }

  flush(count = this.due.length): void {
    const messages = this.due.splice(0, count).map(({ bytes }) => bytes);
    if (messages.length > 0) for (const connection of this.audience) connection.forward(messages);
  }

  private listen(): Cancel {
    const { manager } = this.target;
    const cancels = [
      manager.subscribe((event) => this.take(event)),
      manager.onDetailsChanged((name) => this.unitChanged(name)),
    ];
    return () => {
      for (const cancel of cancels) cancel();
    };
  }

  private take(event: ManagerEvent): void {
    switch (event.kind) {
      case 'job-queued':
        this.introduce(event.unit);
        this.announce('JobNew', [event.id, pathOfJob(event.id), event.unit]);
        break;
      case 'job-started':
        this.changed(pathOfJob(event.id), JOB_INTERFACE.name, [['State', new Variant('s', 'running')]]);
        break;
      case 'job-finished':
        this.untold.delete(event.unit);
        this.announce('JobRemoved', [event.id, pathOfJob(event.id), event.unit, event.result]);
        // Its Job property is empty now, which is what some clients wait for.
        this.unitChanged(event.unit);
        break;
      case 'unit-changed':
        if (this.target.manager.state !== 'stopping') this.unitChanged(event.unit);
        else if (this.untold.add(event.unit).size === 1) queueMicrotask(() => this.tellUntold());
        break;
      case 'system-changed':
        this.bootMayBeOver();
        break;
      default:
    }
  }

  private tellUntold(): void {
    for (const name of this.untold) if (this.untold.delete(name)) this.unitChanged(name);
  }

  private bootMayBeOver(): void {
    if (!this.isBooting) return;
    this.isBooting = false;
    const duration = microseconds(bootDuration({ target: this.target, isPrivileged: false }));
    this.announce('StartupFinished', [0, 0, 0, 0, duration, duration]);
  }

  private introduce(name: string): void {
    if (!this.known.has(name)) this.announce('UnitNew', [name, pathOfUnit(name)]);
    this.known.add(name);
  }

  /** The values are read at once, so that a client sees every state even where one step passes through several. */
  private unitChanged(name: string): void {
    const unit = this.target.manager.graph.get(name);
    if (!unit) return;
    const view = new UnitView(this.target, unit, false);
    if (isFleeting(unit, view.history?.subState ?? '')) return;
    this.introduce(name);
    for (const { name: owner, properties } of interfacesOf(unit.type)) {
      const entries = properties && entriesOf(properties());
      const values = entries?.signalled(view) ?? [];
      if (values.length > 0) this.changed(pathOfUnit(name), owner, values, entries?.invalidated);
    }
  }

  private changed(path: string, owner: string, entries: readonly Value[], invalidated: readonly string[] = []): void {
    this.add(path, PROPERTIES_INTERFACE, 'PropertiesChanged', 'sa{sv}as', [owner, entries, invalidated]);
  }

  /** Signals wait for the end of this turn of the event loop, so that the reply to the call that caused them can go first. */
  private add(path: string, owner: string, member: string, signature: string, body: readonly Value[]): void {
    if (this.audience.length === 0) return;
    if (this.due.length === 0) setImmediate(() => this.flush());
    // A bus puts our unique name in place of this sender. On the private socket, clients match it as it is.
    const header = { kind: KIND.signal, sender: SYSTEMD, path, interface: owner, member, signature };
    this.due.push({ bytes: encodeMessage(header, 1, body), newJob: member === 'JobNew' ? Number(body[0]) : undefined });
  }
}
