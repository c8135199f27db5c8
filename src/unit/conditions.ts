import type { Position } from './dependency.js';

export const PATH_TESTS = [
  'PathExists',
  'PathExistsGlob',
  'PathIsDirectory',
  'PathIsSymbolicLink',
  'PathIsMountPoint',
  'PathIsReadWrite',
  'PathIsEncrypted',
  'DirectoryNotEmpty',
  'FileNotEmpty',
  'FileIsExecutable',
  'NeedsUpdate',
] as const;

export const SYSTEM_TESTS = [
  'FirstBoot',
  'Architecture',
  'Firmware',
  'Virtualization',
  'Host',
  'KernelCommandLine',
  'KernelVersion',
  'Version',
  'Credential',
  'Security',
  'Capability',
  'ACPower',
  'Memory',
  'CPUFeature',
  'CPUs',
  'Environment',
  'User',
  'Group',
  'ControlGroupController',
  'OSRelease',
  'MemoryPressure',
  'CPUPressure',
  'IOPressure',
  'KernelModuleLoaded',
] as const;

export type ConditionTest = (typeof PATH_TESTS)[number] | (typeof SYSTEM_TESTS)[number];

/** One Condition…= or Assert…= line. */
export interface Condition {
  readonly test: ConditionTest;
  readonly parameter: string;
  readonly negated: boolean;
  /** The `|` prefix: one of the lines that have it is enough. */
  readonly triggering: boolean;
  readonly at: Position;
}

/** The condition that keeps a unit from starting, if any. */
export function firstUnmet(
  conditions: readonly Condition[],
  holds: (condition: Condition) => boolean,
): Condition | undefined {
  const isMet = (condition: Condition): boolean => holds(condition) !== condition.negated;
  const triggering = conditions.filter((condition) => condition.triggering);
  return (
    conditions.find((condition) => !condition.triggering && !isMet(condition)) ??
    (triggering.some(isMet) ? undefined : triggering[0])
  );
}

export const describeCondition = (
  prefix: 'Condition' | 'Assert',
  { test, parameter, negated, triggering }: Condition,
): string => `${prefix}${test}=${triggering ? '|' : ''}${negated ? '!' : ''}${parameter}`;
