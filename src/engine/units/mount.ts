import { isDown } from '../../plan/job-types.js';
import { type ExecCommand, plainCommand } from '../../unit/command-line.js';
import { type MountUnit, mountPointOf } from '../../unit/unit.js';
import { type Outcome, SUCCESS } from '../exits.js';
import { killControl, running } from './commands.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';

interface MountState extends UnitState<'mounting' | 'mounted' | 'unmounting'> {
  /** A mount that was there already is left in place at shutdown. */
  isOurs?: boolean;
}

type Mount = Machine<MountUnit, MountState>;

const isMounted = ({ unit, context }: Mount): boolean => context.host.files.isMounted(mountPointOf(unit));
const limit = ({ unit, context }: Mount): number => unit.mount.TimeoutSec ?? context.defaults.timeoutStart;

export const MOUNT: Kind<Mount> = {
  substates: {
    mounting: {
      general: 'activating',
      ...running('ExecMount', mountCommand),
      limit,
      success: afterMounting,
      failure: afterMounting,
      timeout: afterMounting,
    },
    mounted: { general: 'active' },
    unmounting: {
      general: 'deactivating',
      ...running('ExecUnmount', unmountCommand),
      limit,
      success: afterUnmounting,
      failure: afterUnmounting,
      timeout: afterUnmounting,
    },
  },
  watches: [
    { wanted: () => true, open: (mount) => mount.context.host.files.onMountsChanged(mount.guarded(() => look(mount))) },
  ],
  foundIn: (mount) => (isMounted(mount) ? 'mounted' : 'dead'),
  takesSlot: () => true,
  reconfigured: look,

  start(mount) {
    const { host } = mount.context;
    const where = mountPointOf(mount.unit);
    if (isMounted(mount)) return mount.enter('mounted');
    const refusal = host.files.mountRefusal();
    if (refusal) return mount.settle({ result: 'resources', cause: `cannot mount ${where}: ${refusal}` });
    if (!host.holds({ test: 'PathExists', parameter: where }))
      host.files.makeDirectory(where, mount.unit.mount.DirectoryMode);
    mount.state.isOurs = true;
    mount.enter('mounting');
  },

  stop(mount) {
    if (mount.state.subState === 'unmounting') return;
    killControl(mount);
    mount.enter(isMounted(mount) && (mount.state.isOurs || !mount.context.isShuttingDown) ? 'unmounting' : finish);
  },
};

function mountCommand({ unit }: Mount): ExecCommand[] {
  const { What = '', Type, Options, SloppyOptions, ReadWriteOnly } = unit.mount;
  // With "nofail", mount would report success for a device that is not there.
  const options = Options?.split(',')
    .filter((option) => !/^(nofail|noauto|auto)$/.test(option))
    .join(',');
  const flags = [Type && ['-t', Type], options && ['-o', options], SloppyOptions && '-s', ReadWriteOnly && '-w'];
  return [plainCommand('mount', ...flags.flatMap((flag) => flag || []), '--', What, mountPointOf(unit))];
}

function unmountCommand({ unit }: Mount): ExecCommand[] {
  const flags = [unit.mount.LazyUnmount && '-l', unit.mount.ForceUnmount && '-f'].flatMap((flag) => flag || []);
  return [plainCommand('umount', ...flags, '-c', mountPointOf(unit))];
}

function afterMounting(mount: Mount, outcome: Outcome): void {
  killControl(mount);
  if (isMounted(mount)) mount.enter('mounted');
  else if (outcome.result !== 'success') finish(mount, outcome);
  else
    finish(mount, {
      result: 'protocol',
      cause: `mount succeeded, but ${mountPointOf(mount.unit)} is not a mount point`,
    });
}

function afterUnmounting(mount: Mount, outcome: Outcome): void {
  killControl(mount);
  if (!isMounted(mount) || mount.context.isShuttingDown) return void finish(mount, outcome);
  mount.state.cause = outcome.cause;
  mount.enter('mounted');
}

/** Follows what someone else has mounted or unmounted. */
function look(mount: Mount): void {
  if (mount.state.subState === 'mounted' && !isMounted(mount)) finish(mount, SUCCESS);
  else if (isDown(mount.activeState) && isMounted(mount) && !mount.context.isShuttingDown) {
    mount.setResult(SUCCESS);
    mount.enter('mounted');
  }
}

function finish(mount: Mount, outcome: Outcome): void {
  mount.state.isOurs = undefined;
  mount.cleanUp();
  mount.settle(outcome);
}
