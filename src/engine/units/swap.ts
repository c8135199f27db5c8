import { type ExecCommand, plainCommand } from '../../unit/command-line.js';
import { type SwapUnit, swapPathOf } from '../../unit/unit.js';
import { type Attachment, attachmentKind } from './attachment.js';

export const SWAP = attachmentKind<SwapUnit>({
  up: { subState: 'activating', role: 'ExecActivate', command: switchOn },
  attached: 'active',
  down: {
    subState: 'deactivating',
    role: 'ExecDeactivate',
    command: ({ unit }) => plainCommand('swapoff', swapPathOf(unit)),
  },
  timeout: ({ unit }) => unit.swap.TimeoutSec,
  isAttached: ({ unit, context }) => context.host.hardware?.isSwappingTo(swapPathOf(unit)) ?? false,
  onTableChanged: ({ context }, callback) => context.host.hardware?.onSwapsChanged(callback) ?? (() => {}),
  contradiction: ({ unit }) => `swapon succeeded, but the kernel does not swap to ${swapPathOf(unit)}`,
  prepare: ({ context }) => (context.host.hardware ? undefined : "only a machine's init switches swap on"),
});

function switchOn({ unit }: Attachment<SwapUnit>): ExecCommand {
  const { Priority, Options } = unit.swap;
  // With "nofail", swapon would report success for a device that is not there.
  const options = Options?.split(',').filter((option) => !/^(nofail|noauto|auto|defaults)$/.test(option)) ?? [];
  if (Priority !== undefined && !options.some((option) => option.startsWith('pri='))) options.push(`pri=${Priority}`);
  return plainCommand(
    'swapon',
    '--fixpgsz',
    ...(options.length > 0 ? ['-o', options.join(',')] : []),
    swapPathOf(unit),
  );
}
