// The routes behind `up`, `ps` and `top`.

import type { UnitStatus } from '../../engine/types.js';
import { listeningSockets, socketsOf } from '../../linux/listening.js';
import { portNamesOf } from '../../load/project/ports.js';
import { isSurplus, replicaOf } from '../../load/project/replicas.js';
import { isStartable } from '../../load/project/target.js';
import type { UnitOverview } from '../../report/overview.js';
import { compareNames } from '../../unit/names.js';
import type { Controlled } from '../controlled.js';
import { ERROR, UNIT_OVERVIEW, UP_REPLY } from '../replies.js';
import { boolean, described, listOf, strings } from '../schema.js';
import { type Call, get, HttpError, post } from './route.js';

export const PROJECT_ROUTES = [
  get('/overview', {
    summary: "A stack's own units, or a system's services, with their ports, CPU time and memory",
    fields: { jobs: described('Also lists every other unit that has a job', boolean) },
    replies: { 200: listOf(UNIT_OVERVIEW) },
    handle: async (call) => ({ json: overview(call, (await call.target.upkeep())?.ports) }),
  }),
  post('/up', {
    summary:
      "Reads a project's files again, restarts the edited units, starts those that are not up, and waits for them",
    fields: {
      units: described('By default, all of them', strings),
      watch: described('Goes on to restart units when their files change', boolean),
      noDeps: described('Leaves out what the units pull in', boolean),
      exclude: described('Units to leave out', strings),
      scale: described('NAME=N, for how many of a service are to run', strings),
      envFiles: described('Absolute paths of files that win over `.env` and `.env.local`', strings),
      environment: described('NAME=value, for the variables that win over `.env`', strings),
    },
    replies: { 200: UP_REPLY, 409: ERROR },
    async handle({ target, fields }) {
      const upkeep = await target.upkeep();
      if (!upkeep)
        throw new HttpError(
          409,
          'this manager was started with `boot`, not as a project; end it with `bootwave down` first',
        );
      const { units = [], environment, ...rest } = fields;
      if (rest.envFiles?.some((path) => !path.startsWith('/')))
        throw new HttpError(400, 'envFiles must be absolute paths');
      const variables = environment?.map((entry) => entry.split(/=(.*)/s, 2));
      return { json: await upkeep.up({ ...rest, units, environment: variables && Object.fromEntries(variables) }) };
    },
  }),
];

function overview(
  { target, fields, isPrivileged }: Call<{ jobs: boolean }>,
  free?: ReadonlyMap<string, number>,
): UnitOverview[] {
  const { manager } = target;
  const own = ownUnits(target);
  const others = fields.jobs
    ? manager.statuses().filter(({ name, job }) => job && !own.some((unit) => unit.name === name))
    : [];
  const sockets = isPrivileged ? [...listeningSockets('tcp'), ...listeningSockets('udp')] : [];
  return [...own, ...others]
    .sort((a, b) => compareNames(a.name, b.name))
    .map((status) => {
      const unit = manager.graph.get(status.name);
      const processes = isPrivileged && unit?.type === 'service' ? manager.processes(status.name) : [];
      const held = new Set(processes.flatMap(({ pid }) => socketsOf(pid) ?? []));
      const found = sockets.filter(({ inode }) => held.has(inode));
      // The manager holds the sockets of a socket unit, so its ports come from its file.
      const declared = unit?.type === 'socket' && status.activeState === 'active' ? unit.socket.ListenStream : [];
      const ports = [
        ...found.map(({ port, protocol }) => ({ port, protocol })),
        ...declared.flatMap((address) =>
          'port' in address
            ? { port: address.port, protocol: address.type === 'datagram' ? ('udp' as const) : ('tcp' as const) }
            : [],
        ),
      ];
      const unique = new Map(ports.map((entry) => [`${entry.port}/${entry.protocol}`, entry]));
      const { cpuNanoseconds, memoryBytes, memoryPeak } = (processes.length > 0 && manager.usageOf(status.name)) || {};
      const freePorts = (unit ? portNamesOf(unit) : []).flatMap(([, name]) => {
        const port = free?.get(name);
        return port === undefined ? [] : [[name, port] as const];
      });
      return {
        ...status,
        ...(freePorts.length > 0 && { freePorts: Object.fromEntries(freePorts) }),
        ports: [...unique.values()].sort((a, b) => a.port - b.port),
        ...(processes.length > 0 && { cpuNanoseconds, memoryBytes, memoryPeak }),
      };
    });
}

/** For a stack, every unit that has a file in its folders, started or not. For a system, those that are in use. */
function ownUnits(target: Controlled): UnitStatus[] {
  const { manager, folders } = target;
  const inMemory = manager.statuses().filter(({ name, passedOver }) => isStartable(name) && !passedOver);
  if (folders.length === 0)
    return inMemory.filter(({ loadState, activeState }) => loadState === 'loaded' || activeState !== 'inactive');
  const files = target.units.readFiles();
  const { scale } = target.units;
  const isOwn = (name: string): boolean =>
    replicaOf(name, scale) ? !isSurplus(name, scale) : files.names.resolve(name).fragment !== undefined;
  const inUse = inMemory.filter(({ name, activeState }) => activeState !== 'inactive' || isOwn(name));
  const names = [
    ...inUse.map(({ name }) => name),
    ...files
      .fileNames()
      .filter(isStartable)
      .map((name) => files.realName(name)),
  ];
  return Array.from(new Set(names.filter(isStartable)), (name) => manager.status(name));
}
