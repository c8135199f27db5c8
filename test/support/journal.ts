// A journal file of systemd's own making, and bootwave's journalctl to read it with.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { folderWith, project, run } from './live.js';

/**
 * systemd-journal-remote 252 wrote it from made-up entries, with zstd, a keyed hash and compact offsets. Its 65 entries
 * are a minute apart and span three boots, in which web.service runs five times. Those with ODD=1 have awkward values.
 */
export const SYSTEMDS_FILE = gunzipSync(readFileSync(`${project}/fixtures/written-by-systemd.journal.gz`));

/** The time of its entry with that number, as `--since` takes it. */
export const timeOfEntry = (number) =>
  `@${String(1_700_000_000_000_000 + number * 60_000_123).replace(/\d{6}$/, '.$&')}`;

/** Gives what runs bootwave's journalctl, and has its path as `program`. */
export function ownJournalctl(options = {}) {
  const program = `${folderWith()}/journalctl`;
  run(['link-tools', program.replace(/\/\w+$/, '')]);
  return Object.assign((...args) => run(args, { program, ...options }), { program });
}
