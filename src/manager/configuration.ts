// What a system's or a user's manager reads and runs before it loads units, at the boot and again at each reload.

import type { Defaults } from '../engine/units/machine.js';
import { readProc } from '../linux/proc.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import { readSystemConf, type SystemConf, USUAL_TASKS_MAX, withSystemConf } from '../load/config/system-conf.js';
import { thisSystem } from '../load/disk.js';
import type { Layout } from '../load/search/layout.js';
import { systemSpecifiers } from '../load/search/specifiers.js';
import { type GeneratorOptions, runEnvironmentGenerators, runGenerators } from '../setup/generators.js';
import type { ExecSettings } from '../unit/directives/exec.js';
import { listedNumbers } from '../unit/directives/process-values.js';
import type { Unit } from '../unit/unit.js';

/** The engine and the host hold on to `defaults` and `environment`, so a reload changes both in place. */
export interface Configured {
  readonly defaults: Defaults;
  readonly environment: Map<string, string>;
}

type Warn = (message: string) => void;
type Variables = Iterable<readonly [string, string]>;

/**
 * system.conf or user.conf, then the environment generators, then the generators of units. bootwave's own settings win over
 * all three.
 */
export class Configuration {
  conf: SystemConf = {};
  /** Called each time that `conf` has been read. */
  onRead: (() => void) | undefined;

  /** @param environmentWith Gives a function from what the environment generators print to all the variables of a service. */
  constructor(
    private readonly options: {
      readonly layout: Layout;
      readonly settings: Settings;
      readonly environment?: object;
      readonly hasHardware?: boolean;
    },
    private readonly scope: 'system' | 'user',
    private readonly environmentWith: (defaults: Variables, warn: Warn) => (generated: Variables) => Variables,
  ) {}

  async refresh(configured: Configured, warn: Warn): Promise<void> {
    const { layout, settings, environment: given = {} } = this.options;
    const { directories } = layout;
    const conf = this.read(warn);
    const { DefaultEnvironment = [], ManagerEnvironment = [] } = conf;
    const own = this.environmentWith(DefaultEnvironment, warn);
    const servicesGet = (generated: Variables): Variables => new Map([...own(generated), ...Object.entries(given)]);
    const { container } = process.env;
    const options = (shared: Variables): GeneratorOptions => ({
      scope: this.scope,
      hasHardware: this.options.hasHardware,
      runtime: directories.Runtime,
      environment: new Map([
        ...(container ? [['container', container] as const] : []),
        ...ManagerEnvironment,
        ...shared,
      ]),
      timeout: settings.GeneratorTimeoutSec,
      warn,
    });
    const variables = servicesGet(await runEnvironmentGenerators(options(servicesGet([]))));
    await runGenerators(options(variables));
    this.put(configured, conf, variables);
  }

  /** For a manager that takes over, and so runs no generator. `variables` is what those had made of the environment. */
  restore(configured: Configured, variables: Variables): void {
    this.put(
      configured,
      this.read(() => {}),
      variables,
    );
  }

  /** @param hasCgroups Without them nothing bounds a unit's tasks, so systemd's usual bound is not claimed either. */
  applyTo(unit: Unit, hasCgroups: boolean): Unit {
    return withSystemConf(unit, hasCgroups ? { DefaultTasksMax: USUAL_TASKS_MAX, ...this.conf } : this.conf);
  }

  private read(warn: Warn): SystemConf {
    const { layout } = this.options;
    const conf = readSystemConf(
      thisSystem(),
      systemSpecifiers(layout, thisSystem()),
      warn,
      layout.user && layout.directories.Configuration,
    );
    return withUsableCpus(conf, warn);
  }

  private put({ defaults, environment }: Configured, conf: SystemConf, variables: Variables): void {
    this.conf = conf;
    Object.assign(defaults, defaultsFrom(this.options.settings, conf));
    environment.clear();
    for (const [name, value] of variables) environment.set(name, value);
    this.onRead?.();
  }
}

/** A unit fails where its own CPUAffinity= cannot be met. That of system.conf would fail them all, so it costs only a warning. */
function withUsableCpus(conf: SystemConf, warn: Warn): SystemConf {
  const wanted = (conf.CPUAffinity ?? []) as ExecSettings['CPUAffinity'];
  if (wanted.length === 0) return conf;
  const [, usable = ''] = /^Cpus_allowed_list:\s*(.*)/m.exec(readProc('/proc/self/status')) ?? [];
  if (wanted !== 'numa' && listedNumbers(usable).some((cpu) => wanted.includes(cpu))) return conf;
  warn(`the manager's CPUAffinity= is ignored: it has none of the CPUs that can be used here, which are ${usable}`);
  return { ...conf, CPUAffinity: undefined };
}
