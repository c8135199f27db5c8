/*
 * The local time zone as the C library sees it. Node goes by the name that /etc/localtime links to, and only once. But a
 * container's zone is often a file mounted over the one that is called UTC, and it can change while the manager runs.
 */
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { useLocalZone } from '../unit/calendar/zone.js';
import { parseZoneFile, type Zone } from '../unit/calendar/zone-file.js';

const UTC: Zone = () => ({ offset: 0, name: 'UTC' });

let known: { readonly stamp: string; readonly zone: Zone | undefined } | undefined;

/** For a manager: the zone's file is looked at again for every time that is converted. */
export const followLocalZone = (): void => useLocalZone(localZone);

/** For a command, which may print millions of times: the file is read once, when the first of them is converted. */
export function fixLocalZone(): void {
  let first: readonly [Zone | undefined] | undefined;
  useLocalZone(() => {
    first ??= [localZone()];
    return first[0];
  });
}

/** Undefined where TZ names a zone that has no file, as in an image without tzdata. Node may know it all the same. */
function localZone(): Zone | undefined {
  const name = process.env.TZ?.replace(/^:/, '');
  return name ? zoneIn(resolve('/usr/share/zoneinfo', name)) : (zoneIn('/etc/localtime') ?? UTC);
}

function zoneIn(path: string): Zone | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) return undefined;
    const stamp = `${stats.dev}:${stats.ino}:${stats.ctimeMs}`;
    if (known?.stamp !== stamp) known = { stamp, zone: parseZoneFile(readFileSync(path)) };
    return known.zone;
  } catch {
    return undefined;
  }
}
