// What the files of a system alone tell about a unit's conditions.
import type { Root } from '../base/root.js';
import { isVendorPath } from '../graph/origin.js';
import type { Graph } from '../graph/types.js';
import { CONDITION_TESTS } from '../host/conditions.js';
import type { UnitStore } from '../load/search/store.js';
import { type Condition, describeCondition, firstUnmet } from '../unit/conditions.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import type { Unit } from '../unit/unit.js';

const ABOUT_FILES =
  /^(PathExists(Glob)?|PathIs(Directory|SymbolicLink)|DirectoryNotEmpty|File(NotEmpty|IsExecutable))$/;

/** Whether the condition holds as the files are. Undefined for one that only a running system can answer. */
export function holdsByFiles(root: Root, { test, parameter, negated }: Condition): boolean | undefined {
  const isAboutFiles = ABOUT_FILES.test(test) && !/^\/(proc|sys|dev|run|var\/run)(\/|$)/.test(parameter);
  if (!isAboutFiles && test !== 'OSRelease') return undefined;
  try {
    return CONDITION_TESTS[test](parameter, { root, environment: new Map(), specifier: () => undefined }) !== negated;
  } catch {
    return undefined;
  }
}

/** The condition that skips the unit at every boot. Only what packages install counts, since a boot can make any other file. */
function alwaysUnmet(root: Root, unit: Unit): Condition | undefined {
  return firstUnmet(unit.conditions, (condition) => {
    const { parameter, negated } = condition;
    // A tree that was cut down to its unit files lacks the whole folder, and so proves nothing.
    const isSettled = /^\/(usr|lib\w*|s?bin)\//.test(parameter) && root.stat(parameter.replace(/\/[^/]*$/, ''));
    return ((isSettled ? holdsByFiles(root, condition) : undefined) ?? true) !== negated;
  });
}

const ABOUT_NEEDS = ['missing-requirement', 'missing-wanted', 'missing-triggered'];

/**
 * A unit that never runs needs nothing, as systemd-logind.service needs no dbus.socket where D-Bus is not installed. What such a
 * unit lacks is left out where a package wrote it, and is otherwise a note.
 */
export function excuseSkipped(diagnostics: readonly Diagnostic[], graph: Graph, { root }: UnitStore): Diagnostic[] {
  return diagnostics.flatMap((diagnostic): Diagnostic | [] => {
    const unit = ABOUT_NEEDS.includes(diagnostic.code) ? graph.get(diagnostic.unit ?? '') : undefined;
    if (!unit) return diagnostic;
    // A missing requirement also keeps whatever requires this unit from starting, before any condition is looked at.
    const isRequired = (['RequiredBy', 'BoundBy'] as const).some(
      (kind) => graph.neighbours(unit.name, kind).length > 0,
    );
    const unmet = !isRequired && alwaysUnmet(root, unit);
    if (!unmet) return diagnostic;
    if (isVendorPath(diagnostic.file ?? '')) return [];
    const message = `${diagnostic.message}; this does no harm while ${describeCondition('Condition', unmet)} is not met`;
    return { ...diagnostic, severity: 'note', message };
  });
}
