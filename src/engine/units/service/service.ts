// A running service: its reloads, its messages, and the end of its processes.
import { isUp } from '../../../plan/job-types.js';
import { formatTimeSpan } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { type Outcome, SUCCESS } from '../../exits.js';
import type { Descriptor, Notification } from '../../host.js';
import type { UnitStatus } from '../../types.js';
import { type Message, parseNotification } from './notification.js';
import { notifyAccess, waitsForReady } from './policy.js';
import { ServiceStarting } from './starting.js';
import { tooSlow } from './stopping.js';

export class ServiceMachine extends ServiceStarting {
  private statusText: string | undefined;
  private statusErrno: number | undefined;
  private lastReload: Outcome = SUCCESS;
  /** What the service last said of itself, where that was more than "ready". */
  private announced: 'reloading' | 'stopping' | undefined;
  /** It has sent RELOADING=1 since it was last told to reload. */
  private hasAnswered = false;
  /** When the service first ran, and its share of RuntimeRandomizedExtraSec=. */
  private firstRan: { readonly at: number; readonly share: number } | undefined;
  /** The RuntimeMaxSec= that the deadline was set by. */
  private runtimeMax = Number.POSITIVE_INFINITY;

  override get reloadFailure(): string | undefined {
    return this.lastReload.cause;
  }

  override start(): void {
    this.statusText = undefined;
    this.statusErrno = undefined;
    this.lastReload = SUCCESS;
    this.announced = undefined;
    this.firstRan = undefined;

    super.start();
  }

  override reload(): boolean {
    const { Type, ExecReload, ReloadSignal } = this.unit.service;
    const signalled = Type === 'notify-reload' ? this.main : undefined;
    this.lastReload = SUCCESS;
    this.hasAnswered = false;
    if (!signalled && ExecReload.length === 0) return false;
    signalled?.signal(ReloadSignal);
    if (this.findUnseen().length > 0)
      this.warnOnce('unseen', 'without CAP_SYS_PTRACE, ExecReload= may not find the daemon; a restart does reach it');
    this.runPhase({
      state: 'reload',
      role: 'ExecReload',
      commands: ExecReload,
      timeout: this.startTimeout,
      timedOut: (outcome) => this.endReload(outcome),
      done: (outcome) =>
        signalled && outcome.result === 'success' && !this.hasAnswered
          ? this.awaitReload('reload-signal')
          : this.endReload(outcome),
    });
    return true;
  }

  override reconfigured(): void {
    if (
      this.subState === 'running' &&
      this.unit.loadState === 'loaded' &&
      this.unit.service.RuntimeMaxSec !== this.runtimeMax
    )
      this.run();
  }

  override details(): Partial<UnitStatus> {
    const { statusText, statusErrno, restarts } = this;
    const crashLoop = (this.activeState !== 'inactive' && this.crashLoop.holds(this.clock.now())) || undefined;
    const probe = this.readiness?.awaited;
    const awaited = probe && `${probe.label}; last answer: ${probe.lastAnswer}`;
    return {
      ...super.details(),
      crashLoop,
      awaited,
      statusText,
      statusErrno,
      restarts,
      reloadResult: this.lastReload.result,
    };
  }

  protected review(outcome: Outcome = SUCCESS): void {
    this.record(outcome);
    this.deadline.clear();
    if (this.result !== 'success') this.signal('stop', 'sigterm');
    else if (!this.isAlive) this.ended();
    else if (this.announced === 'stopping') this.awaitExit('stop', 'sigterm');
    else if (this.announced === 'reloading') this.awaitReload('reload-notify');
    else this.run();
  }

  protected mainEnded(outcome: Outcome): void {
    const goesOn = this.unit.service.ExitType === 'cgroup' && !this.group.empty;
    if (this.subState === 'start') this.mainEndedWhileStarting(outcome);
    else if (this.activeState === 'deactivating') this.oneLess(outcome);
    else if (goesOn || this.control) this.record(outcome);
    else this.review(outcome);
  }

  protected override emptied(): void {
    if (this.isStarting) this.emptiedWhileStarting();
    else if (this.subState === 'running') this.review();
    else this.oneLess();
  }

  protected override notified({ pid, text, descriptors }: Notification): void {
    const access = notifyAccess(this.unit);
    const isHeard =
      access === 'all' ||
      (access !== 'none' && pid === this.main?.pid) ||
      (access === 'exec' && pid === this.control?.pid);
    const message = parseNotification(text);
    if (isHeard && message.store === 'add') this.keep(descriptors, message);
    else for (const descriptor of descriptors) descriptor.close();
    if (isHeard) this.hear(message);
    else if (text !== 'BARRIER=1')
      this.warnOnce('access', `a message from process ${pid} is ignored, as NotifyAccess=${access} does not cover it`);
  }

  private get isAlive(): boolean {
    if (serviceTypeOf(this.unit) === 'dbus' && !this.hasBusName) return false;
    if (this.main || this.isHeldBack) return true;
    const hasMain =
      this.unit.service.ExitType === 'main' && (this.mainWasKnown || serviceTypeOf(this.unit) === 'oneshot');
    return !hasMain && !this.group.empty;
  }

  private run(): void {
    const { RuntimeMaxSec, RuntimeRandomizedExtraSec } = this.unit.service;
    const extra = Number.isFinite(RuntimeRandomizedExtraSec) ? RuntimeRandomizedExtraSec : 0;
    this.firstRan ??= { at: this.clock.now(), share: this.context.host.random() };
    this.runtimeMax = RuntimeMaxSec;
    this.deadline.set(this.firstRan.at + RuntimeMaxSec + this.firstRan.share * extra - this.clock.now(), () =>
      this.runStop({
        result: 'timeout',
        cause: `it ran for longer than RuntimeMaxSec=${formatTimeSpan(RuntimeMaxSec)}`,
      }),
    );
    if (this.subState !== 'running') this.moveTo('running');
  }

  private ended(): void {
    this.watchdog.clear();
    if (this.unit.service.RemainAfterExit) this.moveTo('exited');
    else this.runStop();
  }

  private awaitReload(state: 'reload-signal' | 'reload-notify'): void {
    const timeout = this.startTimeout;
    this.deadline.set(timeout, () => {
      this.announced = undefined;
      this.endReload(tooSlow('reloading', timeout));
    });
    this.moveTo(state);
  }

  private endReload(outcome: Outcome): void {
    this.killControl();
    this.lastReload = outcome;
    const { PIDFile } = this.unit.service;
    if (outcome.result === 'success' && PIDFile) this.adoptFromPidFile(PIDFile);
    this.review();
  }

  private hear(message: Message): void {
    const isRunning = isUp(this.activeState) || this.subState === 'start-post';
    if (message.mainPid !== undefined && (isRunning || this.subState === 'start') && !this.adoptMain(message.mainPid)) {
      this.warnOnce('main', `MAINPID=${message.mainPid} is ignored: it is not a live process of this unit`);
    }
    this.statusText = message.status ?? this.statusText;
    this.statusErrno = message.errno ?? this.statusErrno;
    if ((message.status ?? message.errno ?? message.mainPid) !== undefined) this.context.detailsChanged(this.name);
    if (message.store === 'remove' && message.descriptorName) this.store.remove(message.descriptorName);
    if (message.watchdogInterval !== undefined)
      this.watchdogInterval = message.watchdogInterval || Number.POSITIVE_INFINITY;
    if (isRunning && (message.watchdog === 'ping' || message.watchdogInterval !== undefined)) this.feedWatchdog();
    if (message.extension !== undefined && this.subState !== 'auto-restart') {
      this.deadline.extend(message.extension);
      this.watchdog.extend(message.extension);
    }
    if (message.watchdog === 'trigger' && (isRunning || this.isStarting)) this.bark('it sent WATCHDOG=trigger');
    else this.hearState(message);
  }

  private hearState({ stopping, reloading, ready }: Message): void {
    if (!stopping && !reloading && !ready) return;
    this.announced = stopping ? 'stopping' : ready ? undefined : 'reloading';
    if (reloading) this.hasAnswered = true;
    const state = this.subState;
    if (state === 'start' && ready && waitsForReady(this.unit)) this.ready();
    else if (state === 'running' && this.announced) this.review();
    else if (state === 'reload-notify' && this.announced !== 'reloading') this.review();
    else if (state === 'reload-signal' && (reloading || stopping)) this.review();
  }

  private keep(descriptors: readonly Descriptor[], { descriptorName = 'stored', pollsDescriptors }: Message): void {
    const most = this.unit.service.FileDescriptorStoreMax;
    for (const descriptor of descriptors) {
      if (!this.store.add(descriptorName, descriptor, most, pollsDescriptors))
        this.warnOnce('store', `a descriptor is not kept: the store is full at ${this.store.all.length}`);
    }
  }
}
