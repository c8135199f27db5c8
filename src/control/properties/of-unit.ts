// The properties that every unit has.

import { NONE } from '../../base/lists.js';
import type { Value } from '../../dbus/types.js';
import { momentOf } from '../../engine/units/moments.js';
import type { UnitState } from '../../engine/units/state.js';
import { UNLOADED } from '../../plan/expand.js';
import { isDown } from '../../plan/job-types.js';
import type { Condition } from '../../unit/conditions.js';
import { type DependencyKind, INVERSE } from '../../unit/dependency.js';
import { DIRECTORY_KINDS } from '../../unit/directives/exec.js';
import { canReload, descriptionOf, ignoresIsolate, isPerpetual, type Unit } from '../../unit/unit.js';
import { canFreeze } from '../freezer.js';
import { pathOfJob } from './paths.js';
import { type Readers, timestamps, type UnitView } from './view.js';

export const LOAD_ERRORS = {
  'not-found': 'org.freedesktop.systemd1.NoSuchUnit',
  masked: 'org.freedesktop.systemd1.UnitMasked',
  'bad-setting': 'org.freedesktop.systemd1.BadUnitSetting',
  error: 'org.freedesktop.systemd1.LoadFailed',
};

/** In systemd's words, which scripts look for. */
export function loadErrorText(name: string, state: keyof typeof LOAD_ERRORS): string {
  if (state === 'not-found') return `Unit ${name} not found.`;
  return `Unit ${name} ${state === 'bad-setting' ? 'has a bad unit file setting' : UNLOADED[state]}.`;
}

const dependencies: Readers<UnitView> = Object.fromEntries(
  Object.keys(INVERSE).map((kind) => [
    kind,
    ({ target, unit }: UnitView) => {
      const others = target.manager.graph.neighbours(unit.name, kind as DependencyKind);
      return others.length > 0 ? others : NONE;
    },
  ]),
);

/** A test's state is 1 where it held at the last start, -1 where it kept the unit from starting, and else 0. */
function tests({ history }: UnitView, prefix: string, conditions: readonly Condition[]) {
  if (conditions.length === 0) return NONE;
  const unmet = history?.unmet;
  const stateOf = ({ test, parameter, triggering }: Condition): number => {
    if (!unmet) return momentOf(history, 'checked') ? 1 : 0;
    const isAtFault = unmet.triggering ? triggering : unmet.test === test && unmet.parameter === parameter;
    return isAtFault ? -1 : 0;
  };
  return conditions.map((each) => [prefix + each.test, each.triggering, each.negated, each.parameter, stateOf(each)]);
}

function cleanable(unit: Unit): readonly string[] {
  if (unit.type === 'timer') return unit.timer.Persistent ? ['state'] : NONE;
  const kinds = 'exec' in unit ? DIRECTORY_KINDS.filter((kind) => unit.exec[`${kind}Directory`].length > 0) : NONE;
  return kinds.map((kind) => kind.toLowerCase());
}

/** What a timer or a path has told the unit that it starts, under the names of those variables in lower case. */
export const activationDetails = (variables: UnitState['activation']): Value | undefined =>
  variables?.TRIGGER_UNIT === undefined
    ? undefined
    : Object.entries(variables).map(([name, value]) => [name.toLowerCase(), value]);

export const OF_UNIT: Readers<UnitView> = {
  ...dependencies,
  ...timestamps<UnitView>({
    StateChange: ({ history }) => momentOf(history, 'changed'),
    InactiveExit: ({ history }) => momentOf(history, 'started'),
    ActiveEnter: ({ history }) => momentOf(history, 'active'),
    ActiveExit: ({ history }) => momentOf(history, 'left'),
    InactiveEnter: ({ history }) => momentOf(history, 'inactive'),
    Condition: ({ history }) => momentOf(history, 'checked'),
    Assert: ({ history, status }) => (status.conditionsHeld ? momentOf(history, 'checked') : undefined),
  }),
  Id: ({ unit }) => unit.name,
  Names: ({ unit }) => [unit.name, ...unit.aliases],
  SliceOf: ({ target, unit }) =>
    unit.type === 'slice' ? target.manager.graph.neighbours(unit.name, 'RequiredBy') : undefined,
  Description: ({ unit }) => descriptionOf(unit),
  LoadState: ({ unit }) => unit.loadState,
  ActiveState: ({ status }) => status.activeState,
  SubState: ({ status }) => status.subState,
  FragmentPath: ({ unit }) => unit.fragmentPath,
  DropInPaths: ({ unit }) => unit.files.map(({ path }) => path).filter((path) => path !== unit.fragmentPath),
  UnitFileState: ({ files }) => files.state,
  UnitFilePreset: ({ files }) => files.preset,
  CanStart: ({ unit, status }) =>
    unit.loadState === 'loaded' &&
    !unit.unit.RefuseManualStart &&
    unit.type !== 'device' &&
    (unit.type !== 'scope' || isDown(status.activeState)),
  CanStop: ({ unit }) => !unit.unit.RefuseManualStop && !isPerpetual(unit.name),
  CanReload: ({ unit }) => canReload(unit),
  CanIsolate: ({ unit }) => unit.unit.AllowIsolate,
  CanFreeze: ({ unit, target }) => canFreeze(unit, target.host),
  FreezerState: ({ unit, target }) => target.manager.cgroupOf(unit.name)?.freezerState,
  CanClean: ({ unit }) => cleanable(unit),
  Job: ({ status: { job } }) => job && [job.id, pathOfJob(job.id)],
  IgnoreOnIsolate: ({ unit }) => ignoresIsolate(unit),
  Markers: ({ history }) => history?.markers?.toSorted(),
  NeedDaemonReload: ({ files }) => files.hasChanged,
  ConditionResult: ({ status }) => status.conditionsHeld,
  AssertResult: ({ status, history }) => status.conditionsHeld === true && !history?.unmet,
  Conditions: (view) => tests(view, 'Condition', view.unit.conditions),
  Asserts: (view) => tests(view, 'Assert', view.unit.assertions),
  LoadError: ({ unit: { name, loadState } }) =>
    loadState === 'loaded' ? undefined : [LOAD_ERRORS[loadState], loadErrorText(name, loadState)],
  Transient: ({ target, unit }) => target.units.transientFiles.has(unit.name),
  Perpetual: ({ unit }) => isPerpetual(unit.name),
  InvocationID: ({ status: { invocationId } }) => invocationId && Buffer.from(invocationId, 'hex'),
  ActivationDetails: ({ history, status }) =>
    isDown(status.activeState) && !history?.endsByItself ? undefined : activationDetails(history?.activatedWith),
  Refs: ({ target, unit }) => target.manager.holdersOf(unit.name),
};
