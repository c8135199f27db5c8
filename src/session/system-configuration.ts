// What a system's manager reads and runs before it loads units, at the boot and again at each reload.

import type { Defaults } from '../engine/units/machine.js';
import { runEnvironmentGenerators, runGenerators } from '../host/linux/system/generators.js';
import { thisSystem } from '../load/root.js';
import { defaultsFrom, type Settings } from '../load/settings.js';
import { readSystemConf, type SystemConf, withSystemConf } from '../load/system-conf.js';
import type { SystemSpecifiers } from '../unit/specifiers.js';
import type { Unit } from '../unit/unit.js';
import type { VersionRules } from '../unit/version-rules.js';
import { systemEnvironment } from './environment.js';

/** The engine and the host hold on to `defaults` and `environment`, so a reload changes both in place. */
export interface Configured {
  readonly defaults: Defaults;
  readonly environment: Map<string, string>;
}

/** system.conf, then the environment generators, then the generators of units. bootwave's own settings win over all three. */
export class SystemConfiguration {
  private conf: SystemConf = {};

  /** @param given The variables that a caller of the library has added. */
  constructor(
    private readonly settings: Settings,
    private readonly rules: VersionRules,
    private readonly given: Readonly<Record<string, string>>,
    private readonly specifiers: SystemSpecifiers,
    private readonly warn: (message: string) => void,
  ) {}

  async refresh({ defaults, environment }: Configured): Promise<void> {
    const { settings, warn } = this;
    const conf = readSystemConf(thisSystem(), this.specifiers, warn);
    const { DefaultEnvironment = [], ManagerEnvironment = [] } = conf;
    const servicesGet = (generated: Iterable<readonly [string, string]>): Map<string, string> =>
      new Map([
        ...systemEnvironment(this.rules, settings.PassEnvironment, [...DefaultEnvironment, ...generated]),
        ...Object.entries(this.given),
      ]);
    const { container } = process.env;
    const options = (shared: ReadonlyMap<string, string>) => ({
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
}
