import { isDown } from '../../plan/job-types.js';
import type { PathWatch } from '../../unit/directives/triggers.js';
import type { PathUnit } from '../../unit/unit.js';
import { watch } from './kind.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';
import { fire, isAtRest, isBeingStopped, obstacleToTrigger, TRIGGERED_TOO_OFTEN, triggeredBy } from './trigger.js';

type Path = Machine<PathUnit, UnitState<'waiting' | 'running'>>;

export const PATH: Kind<Path> = {
  substates: { waiting: { general: 'active', run: look }, running: { general: 'active' } },
  watches: [
    watch({
      wanted: ({ state, unit }: Path) => state.subState === 'waiting' && unit.path.PathExists,
      open: (path, each: PathWatch) =>
        path.context.host.files.watch(
          each.path,
          { writes: each.test === 'PathModified' },
          path.guarded((changed) => isMet(path, each, changed) && trigger(path, each)),
        ),
    }),
  ],
  obstacle: obstacleToTrigger,
  stop: (path) => path.settle(),
  reconfigured: (path) => path.state.subState === 'waiting' && path.enter('waiting'),

  start(path) {
    const { PathExists, MakeDirectory, DirectoryMode } = path.unit.path;
    const other = triggeredBy(path);
    for (const { test, path: folder } of MakeDirectory ? PathExists : [])
      if (test !== 'PathExists' && test !== 'PathExistsGlob')
        path.context.host.files.makeDirectory(folder, DirectoryMode);
    path.enter(isDown(other.activeState) ? 'waiting' : 'running');
  },

  triggeredChanged(path, other) {
    if (path.activeState !== 'active') return;
    if (other.state.hitStartLimit)
      path.settle({ result: 'unit-start-limit-hit', cause: `${other.name} was started too often` });
    else if (path.state.subState === 'running' && isAtRest(other)) path.enter('waiting');
    else if (!isDown(other.activeState)) path.enter('running');
  },
};

function look(path: Path): void {
  const met = path.unit.path.PathExists.find((each) => isMet(path, each, false));
  if (met) trigger(path, met);
}

const isMet = ({ context }: Path, { test, path }: PathWatch, changed: boolean): boolean =>
  test === 'PathChanged' || test === 'PathModified' ? changed : context.host.holds({ test, parameter: path });

function trigger(path: Path, { test, path: written }: PathWatch): void {
  if (isBeingStopped(path)) return;
  const TRIGGER_PATH = (test === 'PathExistsGlob' && path.context.host.files.firstMatch(written)) || written;
  const { TriggerLimitIntervalSec, TriggerLimitBurst } = path.unit.path;
  const isAllowed = path.allows('trigger', TriggerLimitIntervalSec, TriggerLimitBurst);
  const failure = isAllowed ? fire(path, triggeredBy(path), { TRIGGER_PATH }) : TRIGGERED_TOO_OFTEN;
  if (failure) path.settle(failure);
  else path.enter('running');
}
