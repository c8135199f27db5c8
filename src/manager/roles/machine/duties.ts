// Puts together what a machine's manager runs beside its engine.

import type { Manager } from '../../../engine/manager.js';
import { LinuxHardware } from '../../../host/linux/machine/hardware.js';
import { readKernelLog } from '../../../journal/intake/kernel.js';
import { JournalService } from '../../../journal/intake/service.js';
import type { KernelCommandLine } from '../../../load/config/kernel-command-line.js';
import { setUpMachine } from '../../../setup/machine.js';
import { endFirstBootWith } from '../../../setup/system.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Configuration } from '../../configuration.js';
import { provideUserUnits } from '../container/user-managers.js';
import type { RoleOptions, Stage } from '../role.js';
import { onJournaldRestart, passForSystemd } from '../system.js';
import { MachineConsole } from './console.js';
import { explainEmergencies } from './emergency.js';
import { endMachine } from './end.js';
import { signalTaker } from './signals.js';
import { Watchdog } from './watchdog.js';

export type Duties = Awaited<ReturnType<typeof takeUpDuties>>;

const FLUSHER = 'systemd-journal-flush.service';

export async function takeUpDuties(
  stage: Stage,
  options: RoleOptions,
  words: KernelCommandLine,
  configuration: Configuration,
) {
  const { host, journal, lasting, warn } = stage;
  passForSystemd(stage, options);
  if (!lasting.isResuming) await setUpMachine(options.layout, words, warn);
  const journald = new JournalService(host, journal, lasting, warn, true);
  journald.follow(readKernelLog);
  provideUserUnits(warn, ['user@.service']);
  const hardware = new LinuxHardware(host.poller, lasting, host.descriptors, host.files.mountTable);
  host.hardware = hardware;
  const [console, watchdog] = [new MachineConsole(stage, words.showStatus ?? true), new Watchdog(warn)];
  configuration.onRead = () => watchdog.configure(configuration.conf);
  let manager: Manager | undefined;
  return {
    console,
    takeSignal: signalTaker(stage, () => manager),

    attach(): void {
      manager = stage.manager;
      console.attach();
      explainEmergencies(stage);
      endFirstBootWith(manager, warn);
      onJournaldRestart(manager, () => journald.configure());
      // That unit runs nothing, but its place in the order says when /var can be written, and when it must be let go of.
      manager.subscribe((event) => {
        if (event.kind !== 'job-finished' || event.result !== 'done') return;
        const flusher = manager?.graph.get(FLUSHER)?.loadState === 'loaded' ? FLUSHER : 'sysinit.target';
        if (event.unit === flusher && event.type === 'start') journald.configure();
        else if (event.unit === flusher && isOnOwnMount(stage)) journald.configure('volatile');
      });
    },

    /** An interactive shell takes no notice of SIGTERM. */
    endProcesses: (): Promise<void> =>
      host.endProcesses(
        [SIGNAL.TERM, SIGNAL.HUP, SIGNAL.CONT],
        manager?.finale?.haste === 'immediate' ? 0 : stage.defaults.timeoutStop,
      ),

    close(): void {
      console.close();
      hardware.close();
      journald.close();
      watchdog.close();
    },

    /** Where the boot has failed before it began, the anchor tries again and then gives a shell. */
    end: async () => manager?.finale && endMachine(manager.finale, configuration.conf),
  };
}

/** On the root, the journal can take the lines of the shutdown too. */
const isOnOwnMount = ({ host }: Stage): boolean =>
  ['/var', '/var/log', '/var/log/journal'].some((path) => host.files.isMounted(path));
