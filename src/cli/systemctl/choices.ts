// What `--type help`, `--state help` and their like print. Shells' completion scripts read these lists, so they are systemd's.

import { TIMESTAMP_STYLES } from '../../report/times.js';
import { SIGNAL, signalName } from '../../unit/signals.js';
import { splitOnSpace } from '../../unit/words.js';

/** A word that ends in `@` and a number came with that version of systemd. */
const STATES = {
  'unit load states': 'stub loaded not-found bad-setting error merged masked',
  'unit active states': 'active reloading inactive failed activating deactivating maintenance refreshing@257',
  'unit file states': `enabled enabled-runtime linked linked-runtime alias masked masked-runtime static disabled indirect
    generated transient bad`,
  'automount unit substates': 'dead waiting running failed',
  'device unit substates': 'dead tentative plugged',
  'mount unit substates': `dead mounting mounting-done mounted remounting unmounting remounting-sigterm remounting-sigkill
    unmounting-sigterm unmounting-sigkill failed cleaning`,
  'path unit substates': 'dead waiting running failed',
  'scope unit substates': 'dead start-chown@252 running abandoned stop-sigterm stop-sigkill failed',
  'service unit substates': `dead condition start-pre start start-post running exited reload reload-signal@253
    reload-notify@253 mounting@257 stop stop-watchdog stop-sigterm stop-sigkill stop-post final-watchdog final-sigterm
    final-sigkill failed dead-before-auto-restart@254 failed-before-auto-restart@254 dead-resources-pinned@254 auto-restart
    auto-restart-queued@254 cleaning`,
  'slice unit substates': 'dead active',
  'socket unit substates': `dead start-pre start-chown start-post listening running stop-pre stop-pre-sigterm
    stop-pre-sigkill stop-post final-sigterm final-sigkill failed cleaning`,
  'swap unit substates': `dead activating activating-done active deactivating deactivating-sigterm deactivating-sigkill
    failed cleaning`,
  'target unit substates': 'dead active',
  'timer unit substates': 'dead waiting running elapsed failed',
};

const OTHERS: Readonly<Record<string, string>> = {
  output: `short short-full short-iso short-iso-precise short-precise short-monotonic short-delta@252 short-unix verbose
    export json json-pretty json-sse json-seq cat with-unit`,
  'preset-mode': 'full enable-only disable-only',
  what: 'runtime state cache logs configuration fdstore@254 all@254',
  timestamp: TIMESTAMP_STYLES.join(' '),
};

const TYPES = 'service mount swap socket target device automount timer path slice scope';

export function choicesOf(flag: string, word: string, version: number): string[] {
  const known = (words: string): string[] =>
    splitOnSpace(words).flatMap((each) => {
      const [name = '', first = 0] = each.split('@');
      return Number(first) <= version ? name : [];
    });
  const signals = Array.from({ length: SIGNAL.RTMAX + 1 }, (_, number) => signalName(number));
  switch (flag) {
    case 'type':
      return ['Available unit types:', ...known(TYPES)];
    case 'state':
      return Object.entries(STATES)
        .flatMap(([title, words]) => ['', `Available ${title}:`, ...known(words)])
        .slice(1);
    case 'signal':
      return word === 'help'
        ? signals
        : ['SIGNAL NAME', ...signals.map((name, number) => `${String(number).padEnd(6)} SIG${name}`).slice(1)];
    default:
      return known(OTHERS[flag] ?? '');
  }
}
