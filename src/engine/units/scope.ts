// A scope: processes that someone else has started. It is up for as long as one of them is left.

import type { ProcessInfo } from '../../base/process.js';
import { SIGNAL } from '../../unit/signals.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { ScopeUnit } from '../../unit/unit.js';
import { Machine } from './machine.js';

const STATES = { running: 'active', 'stop-sigterm': 'deactivating', 'stop-sigkill': 'deactivating' } as const;

export class ScopeMachine extends Machine<ScopeUnit, keyof typeof STATES> {
  protected readonly generalStates = STATES;

  override get obstacle(): string | undefined {
    if (this.moments.started) return 'a scope can be started only once';
    return this.handover?.group?.empty === false ? undefined : 'none of its processes is left';
  }

  start(): void {
    const { RuntimeMaxSec: most, RuntimeRandomizedExtraSec: extra } = this.unit.scope;
    this.handover?.group?.onEmptied(this.guarded(() => this.subState in STATES && this.settle()));
    this.deadline.set(most + (Number.isFinite(extra) ? extra * this.context.host.random() : 0), () => {
      this.record({ result: 'timeout', cause: `it ran for longer than RuntimeMaxSec=${formatTimeSpan(most)}` });
      this.stop();
    });
    this.moveTo('running');
  }

  stop(): void {
    if (this.subState !== 'running') return;
    const { KillMode, KillSignal, SendSIGHUP } = this.unit.kill;
    // A scope has no main process, so these two modes leave nobody to signal.
    if (KillMode === 'none' || KillMode === 'process') {
      this.settle();
      return;
    }
    this.awaitEnd('stop-sigterm', () => this.killWhatIsLeft());
    if (this.handover?.askToStop?.()) return;
    if (KillMode === 'mixed') this.killWhatIsLeft();
    else this.handover?.group?.signalAll([KillSignal, SIGNAL.CONT, ...(SendSIGHUP ? [SIGNAL.HUP] : [])]);
  }

  override processes(): readonly ProcessInfo[] {
    return this.handover?.group?.processes() ?? [];
  }

  override kill(whom: 'main' | 'control' | 'all', signal: number): void {
    const group = this.handover?.group;
    if (whom === 'all' && group?.empty === false) group.signalAll([signal]);
    else super.kill(whom, signal);
  }

  private killWhatIsLeft(): void {
    if (!this.unit.kill.SendSIGKILL) {
      this.settle();
      return;
    }
    this.awaitEnd('stop-sigkill', () => this.settle());
    this.handover?.group?.signalAll([this.unit.kill.FinalKillSignal]);
  }

  private awaitEnd(state: 'stop-sigterm' | 'stop-sigkill', timedOut: () => void): void {
    const timeout = this.unit.scope.TimeoutStopSec ?? this.context.defaults.timeoutStop;
    this.deadline.set(timeout, () => {
      this.record({ result: 'timeout', cause: `its processes were still there after ${formatTimeSpan(timeout)}` });
      timedOut();
    });
    this.moveTo(state);
  }
}
