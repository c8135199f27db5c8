// Turns SysV init scripts into services.

import { causeOf } from '../../base/errors.js';
import type { Root } from '../../base/root.js';
import { withoutSuffix } from '../../base/strings.js';
import type { Position } from '../../unit/dependency.js';
import { compareNames, completeName, isUnitName } from '../../unit/names.js';
import { splitLines } from '../../unit/text.js';
import { HEADERLESS_SCRIPT } from '../../unit/unit.js';
import { splitOnSpace } from '../../unit/words.js';
import { isExecutable } from '../search/programs.js';
import { Draft, Generated, quoted } from './generated.js';

export const INIT_SCRIPT_FOLDER = '/etc/init.d';

const RUNLEVEL_TARGETS = {
  1: 'rescue.target',
  2: 'multi-user.target',
  3: 'multi-user.target',
  4: 'multi-user.target',
  5: 'graphical.target',
};

/** Those with no target are up before any ordinary service. */
const FACILITIES = new Map([
  ['$local_fs', undefined],
  ['$syslog', undefined],
  ['$network', 'network-online.target'],
  ['$named', 'nss-lookup.target'],
  ['$portmap', 'rpcbind.target'],
  ['$remote_fs', 'remote-fs.target'],
  ['$time', 'time-sync.target'],
]);

const LEFTOVER_ENDINGS = splitOnSpace(
  `.rpmnew .rpmsave .rpmorig .dpkg-old .dpkg-new .dpkg-tmp .dpkg-dist .dpkg-bak .dpkg-backup .dpkg-remove
   .ucf-new .ucf-old .ucf-dist .swp .bak .old .new`,
);

/** What editors and package managers leave behind. */
export const isLeftover = (name: string): boolean =>
  name.startsWith('.') || name.endsWith('~') || LEFTOVER_ENDINGS.includes(name.slice(name.lastIndexOf('.')));

export const serviceForScript = (script: string): string =>
  completeName(`${withoutSuffix(withoutSuffix(script, '.sh'), '.service')}.service`);

/** A script is passed over where `hasUnitFile` says that a unit file of its name exists. */
export function generateFromInitScripts(root: Root, hasUnitFile: (name: string) => boolean): Generated {
  const out = new Generated();
  const attempt = (file: string, read: () => void): void => {
    try {
      read();
    } catch (error) {
      out.diagnostics.add({
        severity: 'error',
        code: 'unreadable',
        file,
        message: `cannot be read: ${causeOf(error)}`,
      });
    }
  };
  const drafts = new Map<string, Draft>();
  attempt(INIT_SCRIPT_FOLDER, () => {
    for (const script of [...root.list(INIT_SCRIPT_FOLDER).keys()].sort(compareNames)) {
      const name = serviceForScript(script);
      const path = `${INIT_SCRIPT_FOLDER}/${script}`;
      if (isLeftover(script) || !isUnitName(name) || hasUnitFile(name) || drafts.has(name) || !isExecutable(root, path))
        continue;
      attempt(path, () => drafts.set(name, translate(name, path, root.read(path) ?? '', out)));
    }
  });
  if (drafts.size > 0) attempt('/etc', () => enable(root, drafts, out));
  for (const [name, draft] of drafts) {
    out.units.set(name, draft);
    out.aliases.delete(name);
  }
  return out;
}

function translate(name: string, path: string, content: string, out: Generated): Draft {
  const unit = new Draft({ file: path, line: 1 }).set('Unit', 'SourcePath', path);
  const lines = splitLines(content);
  const described = new Map<string, string>();
  let place: 'before' | 'inside' | 'after' = 'before';
  lines.forEach((text, index) => {
    const comment = /^\s*#\s*(.*?)\s*$/.exec(text.slice(0, 4096))?.[1] ?? '';
    if (comment === '## BEGIN INIT INFO') place = 'inside';
    if (comment === '## END INIT INFO') place = 'after';
    const [, written = '', value = ''] = /^([\w-]+):\s*(.*)$/.exec(comment) ?? [];
    const key = written.toLowerCase();
    if (key === 'short-description' || key === 'description' || key === 'pidfile')
      described.set(key, value.replace(/\s*\\$/, ''));
    else if (place === 'inside')
      for (const word of splitOnSpace(value)) relate(name, unit, key, word, { file: path, line: index + 1 }, out);
  });

  const description = described.get('short-description') || described.get('description');
  const pidFile = described.get('pidfile')?.startsWith('/') ? described.get('pidfile') : undefined;
  unit.set('Unit', 'Description', description && `${place === 'before' ? 'SYSV' : 'LSB'}: ${description}`);
  const settings = {
    Type: 'forking',
    TimeoutSec: '5min',
    IgnoreSIGPIPE: 'no',
    KillMode: 'process',
    GuessMainPID: 'no',
    RemainAfterExit: pidFile ? 'no' : 'yes',
    PIDFile: pidFile,
    // LSB's codes for "not installed" and "not configured".
    SuccessExitStatus: place === 'before' ? undefined : '5 6',
    // Without it, Debian's LSB functions would hand the call back to systemctl.
    Environment: 'SYSTEMCTL_SKIP_REDIRECT=true',
    ExecStart: `${quoted(path)} start`,
    ExecStop: `${quoted(path)} stop`,
    ExecReload: offersReload(content) ? `${quoted(path)} reload` : undefined,
    [HEADERLESS_SCRIPT]: place === 'before' ? 'yes' : undefined,
  };
  for (const [key, value] of Object.entries(settings)) unit.set('Service', key, value);
  return unit;
}

/** Only a usage message tells, on a line of code that may be continued. */
const offersReload = (script: string): boolean =>
  splitLines(script.replace(/\\\r?\n/g, ' ')).some(
    (line) => /[{|]reload[|}"]/i.test(line) && /usage/i.test(line) && !/^\s*#/.test(line),
  );

function relate(name: string, unit: Draft, key: string, word: string, at: Position, out: Generated): void {
  const other = FACILITIES.has(word)
    ? FACILITIES.get(word)
    : word.startsWith('$')
      ? completeName(word.slice(1), 'target')
      : serviceForScript(word);
  if (other === undefined || other === name || !isUnitName(other)) return;
  const isNetwork = other === 'network-online.target';
  if (key === 'provides' && other.endsWith('.service')) {
    if (!out.aliases.has(other)) out.aliases.set(other, name);
  } else if (key === 'provides') {
    const provided = isNetwork ? `${other} network.target` : other;
    unit.set('Unit', 'Before', provided, at).set('Unit', 'Wants', provided, at);
  } else if (key === 'x-start-before') {
    unit.set('Unit', 'Before', other, at);
  } else if (key === 'required-start' || key === 'should-start' || key === 'x-start-after') {
    unit.set('Unit', 'After', other, at).set('Unit', 'Wants', isNetwork ? other : undefined, at);
  }
}

/** An `S` link in rcN.d makes that runlevel's target want the service, and gives it its priority. */
function enable(root: Root, drafts: ReadonlyMap<string, Draft>, out: Generated): void {
  const highest = new Map<string, number>();
  for (const [runlevel, target] of Object.entries(RUNLEVEL_TARGETS)) {
    const folder = `/etc/rc${runlevel}.d`;
    for (const link of [...root.list(folder).keys()].sort(compareNames)) {
      const [, priority, script] = /^S(\d\d)(.+)$/.exec(link) ?? [];
      const name = script && serviceForScript(script);
      const unit = name && drafts.get(name);
      if (!name || !unit) continue;
      const at = { file: `${folder}/${link}`, line: 1 };
      unit.set('Unit', 'Before', target, at);
      if (!out.folders.get(`${target}.wants`)?.has(name))
        out.add(`${target}.wants`, name, { kind: 'link', path: at.file });
      if (Number(priority) <= (highest.get(name) ?? -1)) continue;
      highest.set(name, Number(priority));
      unit.set('Service', 'SysVStartPriority', priority, at);
    }
  }
}
