import { PATH_TESTS, SYSTEM_TESTS } from '../conditions.js';
import type { DependencyKind } from '../dependency.js';
import { SECOND } from '../time-span.js';
import {
  append,
  each,
  HONOURED,
  inert,
  list,
  noEffect,
  noted,
  optional,
  parseWords,
  type Row,
  type Setting,
  type Settings,
  setting,
  synonym,
  unsupported,
} from './row.js';
import { absolutePath, boolean, expanded, flag, integer, oneOf, timeout, timeSpan, verbatim } from './values.js';

const action = noted(
  'every action but `none` shuts the units down and exits',
  setting(
    oneOf(
      'none',
      'exit',
      'exit-force',
      'reboot',
      'reboot-force',
      'reboot-immediate',
      'poweroff',
      'poweroff-force',
      'poweroff-immediate',
      'halt',
      'halt-force',
      'halt-immediate',
      'kexec',
      'kexec-force',
      'soft-reboot',
      'soft-reboot-force',
    ),
    'none',
  ),
);

const jobMode = oneOf(
  'fail',
  'replace',
  'replace-irreversibly',
  'isolate',
  'flush',
  'ignore-dependencies',
  'ignore-requirements',
);

/** Like a dependency, it cannot be reset. */
const mountsFor: Setting<readonly string[]> = {
  ...list(absolutePath),
  parse: (text, context, previous) => append(previous, parseWords(text, context, absolutePath)),
};

const dependency = (kind: DependencyKind): Row => ({ kind: 'dependency', support: HONOURED, dependency: kind });

const conditions = (prefix: string, list: 'conditions' | 'assertions'): Record<never, Row> =>
  Object.fromEntries(
    [...PATH_TESTS, ...SYSTEM_TESTS].map((test) => [
      prefix + test,
      { kind: 'condition', support: HONOURED, list, test },
    ]),
  );

export const UNIT = {
  Description: optional(expanded),
  Documentation: list(expanded, 'plain'),
  SourcePath: optional(absolutePath),
  ...each(
    [
      'Requires',
      'Requisite',
      'Wants',
      'BindsTo',
      'PartOf',
      'Upholds',
      'Conflicts',
      'Before',
      'After',
      'OnFailure',
      'OnSuccess',
      'PropagatesReloadTo',
      'ReloadPropagatedFrom',
      'PropagatesStopTo',
      'StopPropagatedFrom',
    ],
    dependency,
  ),
  BindTo: synonym('BindsTo'),
  PropagateReloadTo: synonym('PropagatesReloadTo'),
  PropagateReloadFrom: synonym('ReloadPropagatedFrom'),
  RequiresOverridable: synonym('Requires'),
  RequisiteOverridable: synonym('Requisite'),
  RequiresMountsFor: mountsFor,
  WantsMountsFor: mountsFor,
  DefaultDependencies: flag(true),
  StopWhenUnneeded: flag(),
  RefuseManualStart: flag(),
  RefuseManualStop: flag(),
  AllowIsolate: flag(),
  IgnoreOnIsolate: optional(boolean),
  OnFailureJobMode: setting(jobMode, 'replace'),
  OnSuccessJobMode: setting(jobMode, 'fail'),
  OnFailureIsolate: flag(),
  CollectMode: setting(oneOf('inactive', 'inactive-or-failed'), 'inactive'),
  JobTimeoutSec: setting(timeout, Number.POSITIVE_INFINITY),
  JobRunningTimeoutSec: optional(timeout),
  JobTimeoutAction: action,
  StartLimitIntervalSec: setting(timeSpan, 10 * SECOND),
  StartLimitInterval: synonym('StartLimitIntervalSec'),
  StartLimitBurst: setting(integer(), 5),
  StartLimitAction: action,
  FailureAction: action,
  SuccessAction: action,
  FailureActionExitStatus: optional(integer(0, 255)),
  SuccessActionExitStatus: optional(integer(0, 255)),
  ...conditions('Condition', 'conditions'),
  ...conditions('Assert', 'assertions'),
  ...inert(unsupported('pass it with `systemctl reboot --reboot-argument`'), 'RebootArgument JobTimeoutRebootArgument'),
  ...inert(noEffect('there is no soft reboot to survive'), 'SurviveFinalKillSignal'),
  ...inert(unsupported('each unit gets namespaces of its own'), 'JoinsNamespaceOf'),
};

export type UnitSettings = Settings<typeof UNIT>;

/** Specifiers stay as written: they are expanded for the instance that is being enabled. */
export const INSTALL = {
  ...each(['Alias', 'WantedBy', 'RequiredBy', 'UpheldBy', 'Also'], () => list(verbatim, 'plain')),
  DefaultInstance: optional(verbatim),
};
