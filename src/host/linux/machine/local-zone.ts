/*
 * The local time zone as the C library sees it. Node goes by the name that /etc/localtime links to, and only once. But a
 * container's zone is often a file mounted over the one that is called UTC, and it can change while the manager runs.
 */
import { readFileSync, statSync } from 'node:fs';
import { type Offsets, parseZoneFile } from '../../../unit/calendar/zone-file.js';

const PATH = '/etc/localtime';
const UTC: Offsets = () => 0;

let known: { readonly stamp: string; readonly offsets: Offsets } | undefined;

/** Undefined where TZ names a zone, which Node knows. */
export function localZone(): Offsets | undefined {
  if (process.env.TZ && !process.env.TZ.endsWith(PATH)) return undefined;
  try {
    const { dev, ino, ctimeMs } = statSync(PATH);
    const stamp = `${dev}:${ino}:${ctimeMs}`;
    if (known?.stamp !== stamp) known = { stamp, offsets: parseZoneFile(readFileSync(PATH)) ?? UTC };
    return known.offsets;
  } catch {
    return UTC;
  }
}
