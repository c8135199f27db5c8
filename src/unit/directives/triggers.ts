// [Timer] and [Path].
import { type Calendar, parseCalendar } from '../calendar/parse.js';
import { MINUTE, parseTimeSpan, SECOND } from '../time-span.js';
import { ValueError } from '../value-error.js';
import { entries, inert, noEffect, noted, optional, type Setting, setting, unsupported, variant } from './row.js';
import { absolutePath, fileMode, flag, integer, timeSpan, unitName } from './values.js';

export type TimerBase = 'active' | 'boot' | 'unit-active' | 'unit-inactive';

export type Schedule =
  { readonly base: TimerBase; readonly delay: number } | { readonly base: 'calendar'; readonly calendar: Calendar };

const monotonic = (base: TimerBase): Setting<readonly Schedule[]> =>
  entries((text, context) => ({ base, delay: parseTimeSpan(context.expand(text)) }));

const triggeredUnit: Setting<string | undefined> = {
  ...optional(unitName()),
  parse(text, context, previous) {
    if (previous !== undefined) throw new ValueError(`only the first one counts, which is ${previous}`);
    return unitName()(text, context);
  },
};

export const TIMER = {
  /** Holds every On…= line. */
  OnCalendar: entries<Schedule>((text, context) => ({
    base: 'calendar',
    calendar: parseCalendar(context.expand(text)),
  })),
  OnActiveSec: variant('OnCalendar', monotonic('active')),
  OnBootSec: variant(
    'OnCalendar',
    noted("counted from the manager's start, as systemd does in a container", monotonic('boot')),
  ),
  OnStartupSec: variant('OnCalendar', monotonic('boot')),
  OnUnitActiveSec: variant('OnCalendar', monotonic('unit-active')),
  OnUnitInactiveSec: variant('OnCalendar', monotonic('unit-inactive')),
  OnClockChange: flag(),
  OnTimezoneChange: flag(),
  Unit: triggeredUnit,
  Persistent: flag(),
  RemainAfterElapse: flag(true),
  RandomizedDelaySec: setting(timeSpan, 0),
  FixedRandomDelay: flag(),
  DeferReactivation: flag(),
  AccuracySec: noted('a timer fires at the start of its window', setting(timeSpan, MINUTE)),
  ...inert(unsupported('use RandomizedDelaySec= with FixedRandomDelay='), 'RandomizedOffsetSec'),
  ...inert(noEffect('bootwave does not wake a sleeping machine'), 'WakeSystem'),
};

export interface PathWatch {
  readonly test: 'PathExists' | 'PathExistsGlob' | 'DirectoryNotEmpty' | 'PathChanged' | 'PathModified';
  readonly path: string;
}

const watch = (test: PathWatch['test']) =>
  entries<PathWatch>((text, context) => ({ test, path: absolutePath(text, context) }));

export const PATH = {
  /** Holds every watched path. */
  PathExists: watch('PathExists'),
  PathExistsGlob: variant('PathExists', watch('PathExistsGlob')),
  DirectoryNotEmpty: variant('PathExists', watch('DirectoryNotEmpty')),
  PathChanged: variant('PathExists', watch('PathChanged')),
  PathModified: variant('PathExists', watch('PathModified')),
  Unit: triggeredUnit,
  MakeDirectory: flag(),
  DirectoryMode: setting(fileMode, 0o755),
  TriggerLimitIntervalSec: setting(timeSpan, 2 * SECOND),
  TriggerLimitBurst: setting(integer(), 200),
};
