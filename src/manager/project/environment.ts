// Keeps the services' environment in step with a project's `.env` files and its free ports.

import { relative } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import type { Records } from '../../base/records.js';
import { dotenvFiles, readDotenv } from '../../load/project/files.js';
import { portNamesOf } from '../../load/project/ports.js';
import { some } from '../../report/terminal.js';
import type { Unit } from '../../unit/unit.js';
import { type Checkout, FreePorts, isPort } from './ports.js';

export type Environment = Readonly<Record<string, string | undefined>>;
type Entries<Value> = readonly (readonly [string, Value])[];

/** What the variables come from, besides the project's own files. */
export interface Sources {
  readonly caller: Environment;
  /** The absolute paths of `--env-file`. */
  readonly envFiles?: readonly string[];
}

interface Reading extends Sources {
  readonly variables: Entries<string>;
  readonly ports?: Entries<number>;
  readonly warnings: readonly string[];
  /** Why the files could not be read, where they never have been. */
  readonly fault?: string;
}

export class ProjectEnvironment {
  private reading: Reading;
  /** The environment as it was before the files were read, for a variable that is taken out of them again. */
  private readonly without: ReadonlyMap<string, string>;
  private readonly free: FreePorts;

  /**
   * @param base What every service starts from. It is changed in place.
   * @param given Variables that a program passed to the library, which count as the caller's own.
   */
  constructor(
    private readonly checkout: Checkout,
    private readonly base: Map<string, string>,
    private readonly records: Records,
    given: Environment = {},
  ) {
    this.without = new Map(base);
    this.free = new FreePorts(checkout, records);
    this.reading = { variables: [], warnings: [], caller: { ...process.env, ...given } };
    this.use(records.earlier<Reading>('dotenv').get('read') ?? this.reading);
  }

  /** Those of the files, and the ports. */
  get variables(): ReadonlyMap<string, string> {
    return variablesOf(this.reading);
  }

  /** By the stack's names for them. */
  get ports(): ReadonlyMap<string, number> {
    return new Map(this.reading.ports);
  }

  get warnings(): readonly string[] {
    return this.reading.warnings;
  }

  get fault(): string | undefined {
    return this.reading.fault;
  }

  get files(): readonly string[] {
    return dotenvFiles(this.checkout.folder, this.reading.envFiles);
  }

  /**
   * Reads the files, with the sources of a later `up` where those are given. If it throws, nothing has changed.
   * @returns Why the running services are out of date now, if they are.
   */
  read(asked: readonly string[], sources: Partial<Sources> = {}): string | undefined {
    const before = this.reading;
    const { caller = before.caller, envFiles = before.envFiles } = sources;
    const names = [...new Set([...this.ports.keys(), ...asked])];
    const after = this.resolve(names, { caller, envFiles });
    const changed = changedBetween(before, after);
    const byFiles = changed.length > 0 && sources.caller ? this.changedByFiles(names, envFiles) : changed;
    const [inFiles, inShell] = [true, false].map((is) => changed.filter((name) => byFiles.includes(name) === is));
    const paths = [...new Set([...(before.envFiles ?? []), ...(envFiles ?? [])])];
    const where = ['the .env files', ...paths.map((path) => relative(this.checkout.folder, path))].join(' or ');
    this.use(after);
    const reasons = [
      inFiles?.length && `${some(inFiles, 5)} changed in ${where}`,
      inShell?.length && `this shell's environment sets ${some(inShell, 5)} otherwise than that of the last \`up\``,
    ];
    return reasons.filter(Boolean).join(', and ') || undefined;
  }

  /** For a stack that comes up although its files cannot be read, and waits for them to be mended. */
  fail(fault: string, envFiles: readonly string[] | undefined): void {
    this.use({ ...this.reading, envFiles, fault });
  }

  /** A unit's ports under its own names for them. An instance that is started by hand gets them only now. */
  ownPortsOf(unit: Unit, warn: (message: string) => void): [string, string][] {
    return portNamesOf(unit).map(([own, shared]) => {
      const { reading } = this;
      const port = this.ports.get(shared) ?? this.portFor(shared, reading.caller, this.variables, warn);
      if (!this.ports.has(shared)) this.use({ ...reading, ports: [...this.ports, [shared, port]] });
      return [own, String(port)];
    });
  }

  private resolve(names: readonly string[], { caller, envFiles }: Sources): Reading {
    const { folder } = this.checkout;
    const notes: string[] = [];
    const pins = names.length > 0 ? readDotenv(folder, caller, { envFiles, isLenient: true }).variables : new Map();
    const ports = names.map((name) => [name, this.portFor(name, caller, pins, (note) => notes.push(note))] as const);
    const { variables, warnings } = readDotenv(folder, caller, { envFiles, ports: Object.fromEntries(ports) });
    return { variables: [...variables], ports, warnings: [...warnings, ...notes], caller, envFiles };
  }

  /** Whoever sets the stack's name for a port has chosen that port. */
  private portFor(name: string, caller: Environment, set: ReadonlyMap<string, string>, warn: (note: string) => void) {
    const pinned = caller[name] ?? set.get(name);
    if (pinned === undefined) return this.free.portFor(name, warn);
    if (/^\d+$/.test(pinned) && isPort(Number(pinned))) return Number(pinned);
    throw new BootwaveError(`${name} is set, and is no port from 1 to 65535; unset it to get a free one`, 2);
  }

  /** What would have changed under the earlier caller's environment too. */
  private changedByFiles(names: readonly string[], envFiles: Sources['envFiles']): string[] {
    try {
      return changedBetween(this.reading, this.resolve(names, { caller: this.reading.caller, envFiles }));
    } catch {
      // The files now need a variable that only the later caller has.
      return [];
    }
  }

  private use(reading: Reading): void {
    this.records.put('dotenv', 'read', reading);
    for (const name of this.variables.keys()) {
      const earlier = this.without.get(name);
      if (earlier === undefined) this.base.delete(name);
      else this.base.set(name, earlier);
    }
    this.reading = reading;
    for (const [name, value] of this.variables) this.base.set(name, value);
  }
}

const variablesOf = ({ variables, ports = [] }: Reading): Map<string, string> =>
  new Map([...variables, ...ports.map(([name, port]) => [name, String(port)] as const)]);

/** The port of a new service is no change, as nothing that runs can have been using it. */
function changedBetween(before: Reading, after: Reading): string[] {
  const [old, now] = [variablesOf(before), variablesOf(after)];
  const names = new Set([...old.keys(), ...after.variables.map(([name]) => name)]);
  return [...names].filter((name) => old.get(name) !== now.get(name)).sort();
}
