// Tells the units that every installation of a distribution has from those that someone installed or changed.

import { globMatcher } from '../../../base/glob.js';
import { authorship, isVendorPath } from '../../../graph/origin.js';
import type { Graph } from '../../../graph/types.js';
import { passOverRule } from '../../../load/config/passed-over.js';
import type { Unit } from '../../../unit/unit.js';

/** What a base system enables to look after itself. A container runs these, so they are not among those passed over. */
const HOUSEKEEPING = [
  'apt-daily*',
  'dbus.*',
  'dbus-broker.*',
  'dm-event.*',
  'dnf-makecache.*',
  'dpkg-db-backup.*',
  'logrotate.*',
  'man-db.*',
  'motd-news.*',
].map(globMatcher);

const servesSystemdOrHardware = passOverRule({ PassOver: [], DoNotPassOver: [] });

/** A drop-in for a whole type, as in `service.d/`, says nothing about any one unit. */
export const isLocal = ({ files, type }: Unit): boolean =>
  files.some(({ path }) => !isVendorPath(path) && !path.includes(`/${type}.d/`));

/** When in doubt a unit is not plumbing, since a card too many does less harm than a service that cannot be found. */
export function isPlumbing(graph: Graph, unit: Unit): boolean {
  if (isLocal(unit)) return false;
  const { name, type } = unit;
  if (type === 'target' || type === 'slice' || servesSystemdOrHardware(unit)) return true;
  if (HOUSEKEEPING.some((matches) => matches(name))) return true;
  return !unit.unit.DefaultDependencies && !isEnabledLocally(graph, name);
}

const isEnabledLocally = (graph: Graph, name: string): boolean =>
  (['WantedBy', 'RequiredBy'] as const).some((kind) =>
    graph
      .neighbours(name, kind)
      .some((other) => graph.origins(name, kind, other).some((origin) => authorship(origin) === 2)),
  );
