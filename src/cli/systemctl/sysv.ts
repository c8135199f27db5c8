// `halt`, `poweroff`, `reboot`, `shutdown`, `telinit` and `runlevel`. Each comes down to a verb of `systemctl`.

import { BootwaveError } from '../../base/errors.js';
import { Client, ifRunning } from '../../control/client.js';
import { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';
import { isOffline } from './offline.js';
import type { SysVName } from './sysv-names.js';

type Systemctl = (argv: readonly string[]) => Promise<number>;

interface SysVCommand {
  readonly usage: string;
  readonly flags: string;
  run(flags: Arguments, systemctl: Systemctl): Promise<number> | number;
}

/** The first that is active gives the runlevel. */
const RUNLEVELS = { 'graphical.target': '5', 'multi-user.target': '3', 'rescue.target': '1' };

const halting = (verb: string): SysVCommand => ({
  usage: '[--halt | -p | --reboot] [-f] [-w]',
  flags: 'halt poweroff|p reboot force|f wtmp-only|w no-wtmp|d no-sync|n interfaces|i disks|h',
  run: (flags, systemctl) =>
    // bootwave keeps no record of shutdowns in wtmp, which leaves -w nothing to do.
    flags.has('wtmp-only') ? 0 : systemctl([['reboot', 'poweroff', 'halt'].find((flag) => flags.has(flag)) ?? verb]),
});

const COMMANDS: Readonly<Record<SysVName, SysVCommand>> = {
  halt: halting('halt'),
  poweroff: halting('poweroff'),
  reboot: halting('reboot'),
  shutdown: {
    usage: '[-H | -P | -r | -h] [-k] now',
    flags: 'halt|H poweroff|P reboot|r down|h only-warn|k cancel|c show',
    run(flags, systemctl) {
      if (flags.has('cancel') || flags.has('only-warn')) return 0;
      if (flags.has('show')) throw new BootwaveError('No scheduled shutdown.');
      if (!/^(now|\+0+)$/.test(flags.words[0] ?? ''))
        throw new BootwaveError(
          'a shutdown cannot be scheduled for later, which with no time means in one minute; say `shutdown now`',
        );
      return systemctl([flags.has('reboot') ? 'reboot' : 'poweroff']);
    },
  },
  telinit: {
    usage: '0 | 1 | 2 | 3 | 4 | 5 | 6 | s | q | u',
    flags: '',
    run({ words: [level = '', extra] }, systemctl) {
      const verbs: Record<string, string[]> = {
        0: ['poweroff'],
        1: ['rescue'],
        2: ['isolate', 'multi-user.target'],
        3: ['isolate', 'multi-user.target'],
        4: ['isolate', 'multi-user.target'],
        5: ['isolate', 'graphical.target'],
        6: ['reboot'],
        s: ['rescue'],
        q: ['daemon-reload'],
        u: ['daemon-reexec'],
      };
      const verb = level.length === 1 && extra === undefined ? verbs[level.toLowerCase()] : undefined;
      if (!verb) throw new BootwaveError(`expected one of ${Object.keys(verbs).join(', ')}`);
      return systemctl(verb);
    },
  },
  runlevel: {
    usage: '',
    flags: '',
    async run() {
      const client = new Client({ systemFirst: true });
      for (const [target, level] of isOffline(client.socket) ? [] : Object.entries(RUNLEVELS)) {
        if ((await ifRunning(client.get('/unit/{name}/state', { name: target })))?.activeState !== 'active') continue;
        writeLines(1, [`N ${level}`]);
        return 0;
      }
      writeLines(1, ['unknown']);
      return 1;
    },
  },
};

export async function sysv(name: SysVName, argv: readonly string[], systemctl: Systemctl): Promise<number> {
  const { usage, flags: specs, run } = COMMANDS[name];
  const flags = new Arguments(argv, `help no-wall ${specs}`);
  if (!flags.has('help')) return run(flags, systemctl);
  writeLines(1, [
    `Usage: ${name} ${usage}`.trimEnd(),
    '',
    "bootwave stops every unit. As a machine's init it then does as asked, and anywhere else it exits.",
  ]);
  return 0;
}
