// The unit types with no work of their own to do.

import { stemOf } from '../../unit/names.js';
import type { AutomountUnit, Unit } from '../../unit/unit.js';

import { Machine, type MachineContext } from './machine.js';

const ACTIVE = { active: 'active' } as const;

/** A target or a slice: starting it is all there is to it. */
export class MarkerMachine<U extends Unit = Unit> extends Machine<U, 'active'> {
  protected readonly generalStates = ACTIVE;

  start(): void {
    this.moveTo('active');
  }

  stop(): void {
    this.settle();
  }
}

/** Up from the start. */
export class PerpetualMachine extends MarkerMachine {
  constructor(unit: Unit, context: MachineContext) {
    super(unit, context);
    this.setState('active');
  }
}

export class PassedOverMachine extends Machine<Unit, 'passed-over'> {
  protected readonly generalStates = { 'passed-over': 'active' } as const;

  start(): void {
    this.moveTo('passed-over');
  }

  stop(): void {
    this.settle();
  }
  override get isPassedOver(): boolean {
    return true;
  }
}

/** Devices and swap, where the settings say not to pass them over. */
export class UnsupportedMachine extends MarkerMachine {
  override get obstacle(): string {
    return `bootwave does not run .${this.unit.type} units`;
  }
}

/** There is no autofs mount to wait on, so the mount is made at once. */
export class AutomountMachine extends MarkerMachine<AutomountUnit> {
  override start(): void {
    super.start();
    this.context.request({ unit: `${stemOf(this.name)}.mount`, type: 'start', mode: 'replace' });
  }
}
