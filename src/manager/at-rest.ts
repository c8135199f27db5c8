// What can be said of a system's units from its files alone, for `show` and `list` where no manager runs.

import type { Properties } from '../control/api.js';
import { propertiesOf, type ShowOptions } from '../control/properties/show.js';
import type { AtRest } from '../control/properties/view.js';
import { Manager } from '../engine/manager.js';
import { SimulatedHost } from '../host/simulated/host.js';
import { wellBehaved } from '../host/simulated/well-behaved.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import { readSystemConf, withSystemConf } from '../load/config/system-conf.js';
import { readPresets } from '../load/install/presets.js';
import { FileStates } from '../load/install/state.js';
import type { UnitStore } from '../load/search/store.js';
import { assignmentsOf, type Unit } from '../unit/unit.js';

/** The properties that tell how a unit runs or has run, and so have no value here. */
const OF_A_RUN =
  /^((Active|Sub|Freezer)State|.*Timestamp(Monotonic)?|(Main|Control)PID|ExecMain.*|.*Result|Job|N(Restarts|Accepted|Connections|Refused|FileDescriptorStore)|NeedDaemonReload|Status(Text|Errno)|InvocationID|[UG]ID|ControlGroup.*|.*(Current|Peak|Available)|CPUUsageNSec|I[OP]\w*(Bytes|Packets|Operations)|Effective.*|NextElapse.*|LastTrigger.*)$/;

/** The properties of units, as a manager would give them that has read the files and started nothing. */
export function propertiesAtRest(
  store: UnitStore,
  settings: Settings,
  names: readonly string[],
  options: ShowOptions,
  warn: (message: string) => void,
): Properties[] {
  const { root, layout, specifiers } = store;
  const conf =
    layout.kind === 'folders'
      ? {}
      : readSystemConf(root, specifiers, warn, layout.user && layout.directories.Configuration);
  const host = new SimulatedHost({ conductOf: wellBehaved });
  const defaults = defaultsFrom(settings, conf);
  const units = {
    realName: (name: string) => store.realName(name),
    load: (name: string) => withSystemConf(store.load(name), conf),
  };
  const manager = new Manager({ host, units, jobs: settings.Jobs, defaults, isPassedOver: () => false });
  // WantedBy= and its like name the units that a boot would have in memory.
  manager.unit('default.target');
  const [states, presetOf] = [new FileStates(store), readPresets(root, layout)];
  const factsOf = ({ name, fragmentPath, unit }: Unit) => ({
    state: fragmentPath === undefined ? '' : states.of(name),
    preset: fragmentPath === undefined || fragmentPath === unit.SourcePath ? '' : `${presetOf(name).action}d`,
    hasChanged: false,
  });
  const target: AtRest = { manager, host, defaults, factsOf, units: { transientFiles: new Map() }, startedAt: 0 };
  return names.map((name) => {
    const unit = manager.unit(name);
    const all = Object.entries(propertiesOf(target, unit.name, true, options));
    return Object.fromEntries(
      all.flatMap(([key, values]) =>
        OF_A_RUN.test(key) && !options.only ? [] : withoutThisMachine(unit, key, values),
      ),
    );
  });
}

/** A limit that is not set is inherited, and a share is one of the machine's memory. Neither may be taken from this machine. */
function withoutThisMachine(unit: Unit, key: string, values: readonly string[]): [string, readonly string[]][] {
  const settings: Record<string, unknown> = Object.create('exec' in unit ? unit.exec : null);
  if (/^Limit[A-Z]/.test(key) && settings[key.replace(/Soft$/, '')] === undefined) return [];
  const written = assignmentsOf(unit).findLast((each) => each.key === key)?.value;
  return [[key, /^(\w*Memory\w+|TasksMax)$/.test(key) && written?.endsWith('%') ? [written] : values]];
}
