// Which units an `up` is about: those that it names, and what --scale, --exclude and --no-deps make of that.

import { BootwaveError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/strings.js';
import { didYouMean } from '../../base/suggest.js';
import type { UpRequest } from '../../control/api.js';
import type { Manager } from '../../engine/manager.js';
import { PULLING, pulledIn } from '../../engine/pulled-in.js';
import { unitNameFor } from '../../explain/planned.js';
import { allReplicas, isOfFamily, isSurplus, type Scale } from '../../load/project/replicas.js';
import type { UnitStore } from '../../load/search/store.js';
import { instanceOf, isTemplate, typeOf, withInstance } from '../../unit/names.js';

export interface Selection {
  /** The units to have up, with all that they pull in. */
  readonly goals: readonly string[];
  /** The user named the goals. So only they and what they pull in are touched, and a finished oneshot among them runs again. */
  readonly isNamed?: boolean;
  readonly noDeps?: boolean;
  /** Each stands for its instances too. */
  readonly excluded?: readonly string[];
  /** With what earlier requests have set. */
  readonly scale: Scale;
}

/** @param filesWith Reads the unit files, with the replicas of that scale among them. */
export function selectionOf(filesWith: (scale: Scale) => UnitStore, request: UpRequest, earlier: Scale): Selection {
  const { units, noDeps, exclude = [] } = request;
  if (noDeps && units.length === 0) throw new BootwaveError('--no-deps needs the names of the units to start', 2);
  const scale = new Map(earlier);
  const files = filesWith(scale);
  const asked = (request.scale ?? []).map((entry) => scaleOf(files, entry));
  for (const [name, count] of asked) scale.set(name, count);
  const named = units.map((word) => existingName(files, word));
  const excluded = exclude.map((word) => existingName(files, word));
  const clash = named.find((name) => excluded.some((head) => isOfFamily(name, head)) || isSurplus(name, scale));
  if (clash) throw new BootwaveError(`${clash} is asked for, and left out by --exclude or --scale`, 2);
  const bare = named.find((name) => isTemplate(name) && !scale.get(name));
  if (bare)
    throw new BootwaveError(
      `${bare} is a template; name an instance such as ${withInstance(bare, '1')}, or use --scale`,
      2,
    );
  const isInReach = (name: string): boolean =>
    named.length === 0 || named.includes(name) || asked.some(([other]) => other === name);
  // default.target stays an alias, since what it stands for changes once a unit is enabled.
  const heads = named.length === 0 ? ['default.target'] : named.filter((name) => !isTemplate(name));
  const replicas = allReplicas(new Map([...scale].filter(([name]) => isInReach(name))));
  return { goals: [...new Set([...heads, ...replicas])], isNamed: named.length > 0, noDeps, excluded, scale };
}

/** The units that are not to be started although something pulls them in, each with the reason. */
export function leftOutBy(manager: Manager, { goals, noDeps, excluded = [], scale }: Selection): Map<string, string> {
  // A target that is named stands for its members.
  const own = new Set(goals);
  for (const name of own)
    for (const kind of typeOf(name) === 'target' ? PULLING : [])
      for (const member of manager.graph.neighbours(name, kind)) own.add(member);
  const wanted = new Set(pulledIn(manager, goals).map(({ name }) => name));
  const flagFor = (name: string): string | undefined => {
    if (isSurplus(name, scale)) return '--scale';
    if (excluded.some((head) => isOfFamily(name, head))) return '--exclude';
    return noDeps && wanted.has(name) && !own.has(name) && !/\.(target|slice)$/.test(name) ? '--no-deps' : undefined;
  };
  const names = new Set([...Array.from(manager.graph.units(), ({ name }) => name), ...excluded]);
  return new Map(
    [...names].flatMap((name) => {
      const flag = isTemplate(name) ? undefined : flagFor(name);
      return flag ? [[name, `it is left out by ${flag}`]] : [];
    }),
  );
}

function scaleOf(files: UnitStore, entry: string): [string, number] {
  const [, word, count] = /^(.+)=(\d+)$/.exec(entry) ?? [];
  if (word === undefined || Number(count) > LIMITS.replicas)
    throw new BootwaveError(`--scale takes NAME=N, with N from 0 to ${LIMITS.replicas}, and got ${quote(entry)}`, 2);
  const name = existingName(files, word);
  if (typeOf(name) !== 'service' || instanceOf(name))
    throw new BootwaveError(`--scale takes a service or a template, and ${name} is neither`, 2);
  const template = withInstance(name, '');
  return [files.names.resolve(template).fragment ? template : name, Number(count)];
}

/** `worker` stands for worker@.service where there is no worker.service. */
function existingName(files: UnitStore, word: string): string {
  const name = unitNameFor(files, word);
  const candidates = instanceOf(name) === undefined ? [name, withInstance(name, '')] : [name];
  const found = candidates.find((each) => files.load(each).loadState !== 'not-found');
  if (found) return files.realName(found);
  throw new BootwaveError(`the project has no ${name}${didYouMean(name, files.fileNames())}`);
}
