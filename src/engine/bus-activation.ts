// Starts the services that the system bus asks for, for as long as that bus is up.
import type { Cancel } from '../base/cancel.js';
import { isUp } from '../plan/job-types.js';
import type { Plan, Request } from '../plan/types.js';
import { busSocketOf } from './bus.js';
import type { Job } from './jobs/job.js';
import type { InstallOptions } from './jobs/queue.js';
import type { JobOutcome } from './types.js';
import type { Machine, MachineContext } from './units/machine.js';

interface ActivationContext extends Pick<MachineContext, 'host' | 'graph' | 'loop' | 'machine'> {
  enqueue(request: Request, options: InstallOptions): { plan: Plan; job: Job | undefined };
  outcomeOf(job: number): Promise<JobOutcome>;
}

export class BusActivation {
  private cancel: Cancel | undefined;

  constructor(private readonly context: ActivationContext) {}

  /** Is told of every unit that changes, and looks only at the bus's. */
  follow({ name, unit, activeState }: Machine): void {
    if (name !== 'dbus.service' && !unit.aliases.includes('dbus.service')) return;
    const { host, graph, loop } = this.context;
    if (isUp(activeState) && graph.get('dbus.socket')?.loadState === 'loaded')
      this.cancel ??= host.bus.serveActivation(busSocketOf(graph), (wanted) => loop.run(() => this.activate(wanted)));
    else this.stop();
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  /** Gives the reason where the unit did not start. */
  private async activate(unit: string): Promise<string | undefined> {
    const { context } = this;
    const machine = context.machine(unit);
    if (machine.isPassedOver) return `${machine.name} serves systemd itself, and bootwave does not run it`;
    if (machine.unit.unit.RefuseManualStart) return `${machine.name} may be started only as a dependency`;
    const { plan, job } = context.enqueue({ unit, type: 'start', mode: 'replace' }, { borrowsSlot: true });
    if (!job) return plan.failure?.message;
    const { cause, result } = await context.outcomeOf(job.id);
    return result === 'done' && cause === undefined ? undefined : `${machine.name} did not start: ${cause}`;
  }
}
