import { type ExecCommand, plainCommand } from '../../unit/command-line.js';
import { MountOptions } from '../../unit/mount-options.js';
import { type MountUnit, mountPointOf } from '../../unit/unit.js';
import { type Attachment, attachmentKind } from './attachment.js';

type Mount = Attachment<MountUnit>;

export const MOUNT = attachmentKind<MountUnit>({
  up: { subState: 'mounting', role: 'ExecMount', command: mountCommand },
  attached: 'mounted',
  down: { subState: 'unmounting', role: 'ExecUnmount', command: unmountCommand },
  timeout: ({ unit }) => unit.mount.TimeoutSec,
  isAttached: ({ unit, context }) => context.host.files.isMounted(mountPointOf(unit)),
  onTableChanged: ({ context }, callback) => context.host.files.onMountsChanged(callback),
  contradiction: ({ unit }) => `mount succeeded, but ${mountPointOf(unit)} is not a mount point`,

  prepare({ unit, context: { host } }) {
    const [where, refusal] = [mountPointOf(unit), host.files.mountRefusal()];
    if (refusal) return `cannot mount ${where}: ${refusal}`;
    const { What = '', Type, Options, DirectoryMode } = unit.mount;
    for (const path of What.startsWith('/') && new MountOptions(Options).isBind(Type) ? [What, where] : [where])
      if (!host.holds({ test: 'PathExists', parameter: path })) host.files.makeDirectory(path, DirectoryMode);
    return undefined;
  },
});

function mountCommand({ unit }: Mount): ExecCommand {
  const { What = '', Type, Options, SloppyOptions, ReadWriteOnly } = unit.mount;
  // With "nofail", mount would report success for a device that is not there.
  const options = Options?.split(',')
    .filter((option) => !/^(nofail|noauto|auto)$/.test(option))
    .join(',');
  const flags = [Type && ['-t', Type], options && ['-o', options], SloppyOptions && '-s', ReadWriteOnly && '-w'];
  return plainCommand('mount', ...flags.flatMap((flag) => flag || []), '--', What, mountPointOf(unit));
}

function unmountCommand({ unit }: Mount): ExecCommand {
  const flags = [unit.mount.LazyUnmount && '-l', unit.mount.ForceUnmount && '-f'].flatMap((flag) => flag || []);
  return plainCommand('umount', ...flags, '-c', mountPointOf(unit));
}
