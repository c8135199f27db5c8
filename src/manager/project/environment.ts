// Keeps the services' environment in step with a project's `.env`.

import type { Records } from '../../base/records.js';
import { readDotenv } from '../../load/project/files.js';
import type { Project } from '../../load/project/project.js';
import type { Dotenv } from '../../unit/dotenv.js';

export type Environment = Readonly<Record<string, string | undefined>>;

interface Reading extends Pick<Dotenv, 'warnings'> {
  readonly variables: readonly (readonly [string, string])[];
  readonly caller: Environment;
}

export class ProjectEnvironment {
  private current: Dotenv = { variables: new Map(), warnings: [] };
  private caller: Environment;
  /** The environment as it was before the file was read, for a variable that is taken out of the file again. */
  private readonly without: ReadonlyMap<string, string>;

  /**
   * @param base What every service starts from. It is changed in place.
   * @param given Variables that a program passed to the library, which count as the caller's own.
   */
  constructor(
    private readonly project: Project | undefined,
    private readonly base: Map<string, string>,
    private readonly records: Records,
    given: Environment = {},
  ) {
    this.without = new Map(base);
    const earlier = records.earlier<Reading>('dotenv').get('read');
    this.caller = project ? { ...process.env, ...given } : {};
    if (earlier) this.use(earlier);
    else this.read();
  }

  get variables(): ReadonlyMap<string, string> {
    return this.current.variables;
  }

  get warnings(): readonly string[] {
    return this.current.warnings;
  }

  /** Reads the file, under the environment of a later `up` where one is given. If it throws, nothing has changed. */
  read(caller = this.caller): void {
    if (!this.project) return;
    const { variables, warnings } = readDotenv(this.project.folder, caller);
    this.use({ variables: [...variables], warnings, caller });
  }

  private use(reading: Reading): void {
    const { caller, warnings } = reading;
    const next = { variables: new Map(reading.variables), warnings };
    this.records.put('dotenv', 'read', reading);
    for (const name of this.variables.keys()) {
      const earlier = this.without.get(name);
      if (earlier === undefined) this.base.delete(name);
      else this.base.set(name, earlier);
    }
    for (const [name, value] of next.variables) this.base.set(name, value);
    [this.current, this.caller] = [next, caller];
  }
}
