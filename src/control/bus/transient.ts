import { quote } from '../../base/strings.js';
import type { Value, Variant } from '../../dbus/types.js';
import type { Owner } from '../../engine/host.js';
import { parentOf, readProc } from '../../linux/proc.js';
import { typeOf } from '../../unit/names.js';
import { changedMarkers } from '../markers.js';
import { pathOfJob } from '../properties/paths.js';
import type { Definition } from '../transient/definition.js';
import { transientUnitsOf } from '../transient/units.js';
import { type Assignment, linesOf } from './assignments.js';
import { jobMode, queueJob } from './jobs.js';
import { type Call, invalidArguments, standardError } from './method.js';
import { fetchProcesses } from './migration.js';
import { addReference, checkUnitName } from './units.js';

const STREAMS = ['StandardInputFileDescriptor', 'StandardOutputFileDescriptor', 'StandardErrorFileDescriptor'];

function descriptorAt({ descriptors }: Call, index: Value): number {
  const fd = descriptors[Number(index)];
  if (fd === undefined) throw invalidArguments('A descriptor is named that did not come with the call.');
  return fd;
}

export function pidOfDescriptor(call: Call, index: Value): number {
  const pid = /^Pid:\s*(\d+)/m.exec(readProc(`/proc/self/fdinfo/${descriptorAt(call, index)}`))?.[1];
  if (!Number(pid)) throw invalidArguments('The descriptor is not the pidfd of a live process.');
  return Number(pid);
}

function definitionOf(
  call: Call,
  name: string,
  assignments: readonly Assignment[],
): Definition & { isReferenced: boolean; user?: string } {
  checkUnitName(name);
  const type = typeOf(name);
  const taken = new Set<Assignment>();
  const take = (wanted: string, signature: string): Variant['value'][] =>
    assignments
      .filter(([each, variant]) => each === wanted && variant.signature === signature)
      .map((assignment) => taken.add(assignment) && assignment[1].value);
  const isReferenced = take('AddRef', 'b').includes(true);
  const streams =
    type === 'service'
      ? STREAMS.map((key) =>
          take(key, 'h')
            .map((index) => descriptorAt(call, index))
            .at(-1),
        )
      : [];
  const markers = changedMarkers([], (take('Markers', 'as') as string[][]).flat());
  const rest = (): Assignment[] => assignments.filter((assignment) => !taken.has(assignment));
  if (type !== 'scope') return { name, isReferenced, markers, streams, lines: linesOf(type, rest()) };

  const pids = [
    ...(take('PIDs', 'au') as number[][]).flat().map((pid) => pid || (call.client.pid ?? 0)),
    ...(take('PIDFDs', 'ah') as number[][]).flat().map((index) => pidOfDescriptor(call, index)),
  ];
  const gone = pids.find((pid) => parentOf(pid) === undefined);
  if (gone !== undefined) throw standardError('UnixProcessIdUnknown', `Process with ID ${gone} does not exist.`);
  const controller = String(take('Controller', 's').at(-1) ?? '');
  if (!/^(:?[\w-]+(\.[\w-]+)+)?$/.test(controller) || controller.length > 255)
    throw invalidArguments(`Controller '${controller}' is not a valid bus name.`);
  // These only say whom the scope's cgroup is given to.
  const [user] = ['User', 'Group'].map((key) => take(key, 's').at(-1) as string | undefined);
  return { name, isReferenced, markers, pids, user, lines: linesOf(type, rest()), controller: controller || undefined };
}

export function startTransientUnit(
  call: Call,
  name: string,
  mode: string,
  assignments: readonly Assignment[],
  auxiliary: readonly (readonly [string, readonly Assignment[]])[],
): Value[] | Promise<Value[]> {
  const main = definitionOf(call, name, assignments);
  const others = auxiliary.map((each) => definitionOf(call, ...each));
  const start = (owner?: Owner): Value[] => {
    const { id } = queueJob(call, () =>
      transientUnitsOf(call.target).start([{ ...main, owner }, ...others], jobMode(mode), call.client.pid),
    );
    for (const each of [main, ...others]) if (each.isReferenced) addReference(call, each.name);
    return [pathOfJob(id)];
  };
  if (main.user && call.target.host.cgroupRoot !== undefined) return ownerNamed(call, main.user).then(start);
  return fetchProcesses(call, main.pids ?? [])?.then(() => start()) ?? start();
}

async function ownerNamed({ target }: Call, name: string): Promise<Owner> {
  const user = await target.host.findUser(name);
  if (!user) throw invalidArguments(`There is no user ${quote(name)}.`);
  return { uid: user.uid, gid: user.gid };
}
