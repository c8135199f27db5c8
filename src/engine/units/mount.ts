import type { Cancel } from '../../base/cancel.js';
import { isDown } from '../../plan/job-types.js';
import { plainCommand } from '../../unit/command-line.js';
import { type MountUnit, mountPointOf } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import { ExecutingMachine } from './executing.js';
import type { MachineContext } from './machine.js';

const STATES = { mounting: 'activating', mounted: 'active', unmounting: 'deactivating' } as const;

export class MountMachine extends ExecutingMachine<MountUnit, keyof typeof STATES> {
  protected readonly generalStates = STATES;
  /** A mount that was there already is left in place at shutdown. */
  private isOurs = false;
  private unwatch: Cancel | undefined;

  constructor(unit: MountUnit, context: MachineContext) {
    super(unit, context);
    if (this.isMounted) this.setState('mounted');
    this.watch();
  }

  override get takesSlot(): boolean {
    return true;
  }

  start(): void {
    const { files } = this.context.host;
    const { What = '', Type, Options, SloppyOptions, ReadWriteOnly, DirectoryMode } = this.unit.mount;
    const where = mountPointOf(this.unit);
    if (this.isMounted) {
      this.mounted();
      return;
    }
    const refusal = files.mountRefusal();
    if (refusal) {
      this.settle({ result: 'resources', cause: `cannot mount ${where}: ${refusal}` });
      return;
    }
    if (!this.context.host.holds({ test: 'PathExists', parameter: where })) files.makeDirectory(where, DirectoryMode);
    // With "nofail", mount would report success for a device that is not there.
    const options = Options?.split(',')
      .filter((option) => !/^(nofail|noauto|auto)$/.test(option))
      .join(',');
    const flags = [
      Type && ['-t', Type],
      options && ['-o', options],
      SloppyOptions && '-s',
      ReadWriteOnly && '-w',
    ].flatMap((flag) => flag || []);
    this.moveTo('mounting');
    this.isOurs = true;
    this.runInTurn('ExecMount', [plainCommand('mount', ...flags, '--', What, where)], this.timeout, (outcome) => {
      if (this.isMounted) this.mounted();
      else
        this.finish(
          outcome.result === 'success'
            ? { result: 'protocol', cause: `mount succeeded, but ${where} is not a mount point` }
            : outcome,
        );
    });
  }

  stop(): void {
    if (this.subState === 'unmounting') return;
    this.killControl();
    if (!this.isMounted || (!this.isOurs && this.context.isShuttingDown)) {
      this.finish();
      return;
    }
    const { LazyUnmount, ForceUnmount } = this.unit.mount;
    const flags = [LazyUnmount && '-l', ForceUnmount && '-f'].flatMap((flag) => flag || []);
    this.moveTo('unmounting');
    this.runInTurn(
      'ExecUnmount',
      [plainCommand('umount', ...flags, '-c', mountPointOf(this.unit))],
      this.timeout,
      (outcome) => {
        if (!this.isMounted || this.context.isShuttingDown) this.finish(outcome);
        else {
          this.cause = outcome.cause;
          this.mounted();
        }
      },
    );
  }

  override dispose(): void {
    this.unwatch?.();
    this.unwatch = undefined;
    super.dispose();
  }

  private get isMounted(): boolean {
    return this.context.host.files.isMounted(mountPointOf(this.unit));
  }

  private get timeout(): number {
    return this.unit.mount.TimeoutSec ?? this.context.defaults.timeoutStart;
  }

  private mounted(): void {
    this.watch();
    this.moveTo('mounted');
  }

  private watch(): void {
    this.unwatch ??= this.context.host.files.onMountsChanged(
      this.guarded(() => {
        if (this.subState === 'mounted' && !this.isMounted) this.finish();
        else if (isDown(this.activeState) && this.isMounted && !this.context.isShuttingDown) this.appeared();
      }),
    );
  }

  /** Someone else has mounted it. */
  private appeared(): void {
    this.result = 'success';
    this.cause = undefined;
    this.mounted();
  }

  private finish(outcome?: Outcome): void {
    this.isOurs = false;
    this.cleanUp(false);
    this.settle(outcome);
  }
}
