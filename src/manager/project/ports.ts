// Finds the ports of FreePort=, and remembers them for each checkout.

import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { BootwaveError, orWarn } from '../../base/errors.js';
import { RecordedMap, type Records } from '../../base/records.js';
import { stackName } from '../../control/location.js';
import { namesIn } from '../../journal/files/header.js';
import { listeningSockets } from '../../linux/listening.js';
import { readBounded } from '../../load/disk.js';

/** Above the ports that servers are known by, and below those that Linux gives to outgoing connections. */
const [FIRST_PORT, PORT_COUNT] = [20_000, 12_000];
const PORTS_FILE_VERSION = 1;

interface PortsFile {
  readonly version: number;
  readonly folder: string;
  readonly ports: Readonly<Record<string, number>>;
}

export interface Checkout {
  readonly folder: string;
  /** XDG_STATE_HOME. */
  readonly stateFolder: string;
  /** Tells one of several stacks of the same folder from the others. The ports of such a stack are not remembered. */
  readonly instance?: readonly string[];
}

export class FreePorts {
  /** A port stays for as long as the stack runs, whoever holds it meanwhile. */
  private readonly given: Map<string, number>;
  private readonly path: string;

  constructor(
    private readonly checkout: Checkout,
    records: Records,
  ) {
    this.given = new RecordedMap(records, 'port');
    this.path = `${checkout.stateFolder}/bootwave/ports/${stackName([checkout.folder])}.json`;
  }

  /** @param variable The stack's name for the port. */
  portFor(variable: string, warn: (message: string) => void): number {
    const known = this.given.get(variable);
    if (known !== undefined) return known;
    const { folder, instance } = this.checkout;
    const remembered = (!instance && readPorts(this.path)?.ports) || {};
    const listening = [...listeningSockets('tcp'), ...listeningSockets('udp')].map(({ port }) => port);
    const taken = new Set([...listening, ...this.given.values()]);
    const earlier = remembered[variable];
    const port = earlier && !taken.has(earlier) ? earlier : this.search(variable, taken);
    this.given.set(variable, port);
    if (earlier && port !== earlier)
      warn(`${variable} is ${port} from now on, as another program holds port ${earlier}`);
    if (instance || port === earlier) return port;
    orWarn(warn, `${variable} may change at the next start, as ${this.path} cannot be written`, () => {
      const file: PortsFile = { version: PORTS_FILE_VERSION, folder, ports: { ...remembered, [variable]: port } };
      mkdirSync(dirname(this.path), { recursive: true });
      writeFileSync(`${this.path}.new`, `${JSON.stringify(file)}\n`);
      renameSync(`${this.path}.new`, this.path);
    });
    return port;
  }

  /** Each checkout searches from a place of its own, so two that start at the same moment do not find the same port. */
  private search(variable: string, taken: ReadonlySet<number>): number {
    const { folder, instance = [] } = this.checkout;
    const files = namesIn(dirname(this.path)).flatMap((name) => readPorts(`${dirname(this.path)}/${name}`) ?? []);
    const reserved = new Set(files.flatMap((file) => (existsSync(file.folder) ? Object.values(file.ports) : [])));
    const start = Number.parseInt(stackName([folder, `/${variable}`, ...instance]).slice(-12), 16);
    for (let step = 0; step < PORT_COUNT; step++) {
      const port = FIRST_PORT + ((start + step) % PORT_COUNT);
      if (!taken.has(port) && !reserved.has(port)) return port;
    }
    throw new BootwaveError(`no port from ${FIRST_PORT} to ${FIRST_PORT + PORT_COUNT - 1} is free for ${variable}`);
  }
}

export const isPort = (value: number): boolean => Number.isInteger(value) && value >= 1 && value <= 65_535;

/** A file that is damaged counts as none, and its checkout then gets new ports. */
function readPorts(path: string): PortsFile | undefined {
  try {
    const file: PortsFile = JSON.parse(readBounded(path).toString());
    const isSound = typeof file.folder === 'string' && Object.values(file.ports).every(isPort);
    return file.version === PORTS_FILE_VERSION && isSound ? file : undefined;
  } catch {
    return undefined;
  }
}
