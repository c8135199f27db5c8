// What a system's or a user's manager reads and runs before it loads units, at the boot and again at each reload.

import type { Defaults } from '../engine/units/machine.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import { readSystemConf, type SystemConf, withSystemConf } from '../load/config/system-conf.js';
import { thisSystem } from '../load/disk.js';
import type { Layout } from '../load/search/layout.js';
import { rulesOf } from '../load/search/systemd-version.js';
import { type GeneratorOptions, runEnvironmentGenerators, runGenerators } from '../setup/generators.js';
import type { SystemSpecifiers } from '../unit/specifiers.js';
import type { Unit } from '../unit/unit.js';
import { systemEnvironment, userEnvironment } from './environment.js';

/** The engine and the host hold on to `defaults` and `environment`, so a reload changes both in place. */
export interface Configured {
  readonly defaults: Defaults;
  readonly environment: Map<string, string>;
}

type Variables = Iterable<readonly [string, string]>;

/**
 * system.conf or user.conf, then the environment generators, then the generators of units. bootwave's own settings win over
 * all three.
 */
export class Configuration {
  private conf: SystemConf = {};

  /** @param given The variables that a caller of the library has added. */
  constructor(
    private readonly layout: Layout,
    private readonly settings: Settings,
    private readonly given: Readonly<Record<string, string>>,
    private readonly specifiers: SystemSpecifiers,
    private readonly warn: (message: string) => void,
  ) {}

  async refresh({ defaults, environment }: Configured): Promise<void> {
    const { layout, settings, warn } = this;
    const { user, directories } = layout;
    const conf = readSystemConf(thisSystem(), this.specifiers, warn, user && directories.Configuration);
    const { DefaultEnvironment = [], ManagerEnvironment = [] } = conf;
    const servicesGet = this.environmentWith(DefaultEnvironment);
    const { container } = process.env;
    const options = (shared: Variables): GeneratorOptions => ({
      scope: user ? 'user' : 'system',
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

    this.conf = conf;
    Object.assign(defaults, defaultsFrom(settings, conf));
    environment.clear();
    for (const [name, value] of variables) environment.set(name, value);
  }

  applyTo(unit: Unit): Unit {
    return withSystemConf(unit, this.conf);
  }

  /** Gives a function from what the environment generators print to all the variables of a service. */
  private environmentWith(defaults: Variables): (generated: Variables) => Map<string, string> {
    const { layout, settings } = this;
    const users = layout.user && userEnvironment(layout, defaults, this.warn);
    return (generated) =>
      new Map([
        ...(users
          ? [...users, ...generated]
          : systemEnvironment(rulesOf(layout.systemd), settings.PassEnvironment, [...defaults, ...generated])),
        ...Object.entries(this.given),
      ]);
  }
}
