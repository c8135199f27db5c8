// Turns /etc/crypttab into the services that unlock its volumes.

import { LIMITS } from '../../base/limits.js';
import type { Root } from '../../base/root.js';
import type { Position } from '../../unit/dependency.js';
import { deviceFor } from '../../unit/fstab.js';
import { MountOptions } from '../../unit/mount-options.js';
import { escapeName, isUnitName, nameForPath } from '../../unit/names.js';
import { hasInvalidBytes, INVALID_BYTES, lookalike, readLines } from '../../unit/text.js';
import { splitOnSpace } from '../../unit/words.js';
import { Draft, type Generated, quoted } from './generated.js';

export const CRYPTTAB = '/etc/crypttab';
const PROGRAM = '/lib/systemd/systemd-cryptsetup';

export function generateFromCrypttab(root: Root, out: Generated): void {
  const { lines, refusal } = readLines(out.read(root, CRYPTTAB), CRYPTTAB, LIMITS.tableLines);
  if (refusal) out.diagnostics.add(refusal);
  lines.forEach((text, index) => {
    const fields = splitOnSpace(text);
    if (fields[0] === undefined || fields[0].startsWith('#')) return;
    const at = { file: CRYPTTAB, line: index + 1 };
    const odd = lookalike(text);
    if (odd) out.warn('lookalike', at, odd);
    if (hasInvalidBytes(text)) out.warn('encoding', at, INVALID_BYTES);
    const fault = addVolume(fields, at, out);
    if (fault) out.warn('bad-crypttab-line', at, `the line is ignored: ${fault}`);
  });
}

/** Gives what is wrong with the line, if anything. */
function addVolume(fields: readonly string[], at: Position, out: Generated): string | undefined {
  const [volume = '', written, key = 'none', optionText] = fields;
  const device = written && deviceFor(written);
  if (!device?.startsWith('/')) return "expected a name, then a device's path or a tag such as UUID=…";
  const instance = escapeName(volume);
  const name = `systemd-cryptsetup@${instance}.service`;
  if (!isUnitName(name)) return 'its name is too long for a unit name';
  if (out.units.has(name)) return `an earlier line already makes ${name}`;

  const options = new MountOptions(optionText);
  const optional = options.prefers('nofail', 'fail');
  const target = options.has('_netdev') ? 'remote-cryptsetup.target' : 'cryptsetup.target';
  const unit = new Draft(at)
    .set('Unit', 'Description', `Cryptography Setup for ${volume}`)
    .set('Unit', 'SourcePath', CRYPTTAB)
    .set('Unit', 'DefaultDependencies', 'no')
    .set('Unit', 'IgnoreOnIsolate', 'yes')
    .set('Unit', 'After', 'cryptsetup-pre.target systemd-udevd-kernel.socket')
    .set('Unit', 'After', options.has('_netdev') ? 'remote-fs-pre.target' : undefined)
    .set('Unit', 'Before', optional ? undefined : target)
    .set('Service', 'Type', 'oneshot')
    .set('Service', 'RemainAfterExit', 'yes')
    .set('Service', 'ExecStart', [PROGRAM, 'attach', volume, device, key, optionText ?? ''].map(quoted).join(' '))
    .set('Service', 'ExecStop', `${PROGRAM} detach ${quoted(volume)}`);
  const relate = (other: string, ...keys: string[]): void => {
    for (const kind of keys) unit.set('Unit', kind, other);
  };
  relate(`blockdev@dev-mapper-${instance}.target`, 'Wants', 'Before');
  if (!options.has('x-initrd.attach')) relate('umount.target', 'Conflicts', 'Before');

  if (device.startsWith('/dev/')) relate(nameForPath(device, 'device'), 'BindsTo', 'After');
  else {
    relate(quoted(device), 'RequiresMountsFor');
    relate('systemd-tmpfiles-setup-dev.service', 'Requires', 'After');
  }
  for (const source of [key, ...options.values('header')]) {
    // After a colon comes the device whose file system holds the file.
    const path = deviceFor(/:((?:\/dev\/|[A-Z]+=).*)$/.exec(source)?.[1] ?? source);
    const mayBeMissing = source === key && options.has('keyfile-timeout');
    if (/^\/dev\/(u?random|hw_random|hwrng)$/.test(path)) relate('systemd-random-seed.service', 'After');
    else if (path === '/dev/null' || !path.startsWith('/')) continue;
    else if (path.startsWith('/dev/'))
      relate(nameForPath(path, 'device'), mayBeMissing ? 'Wants' : 'Requires', 'After');
    else relate(quoted(path), 'RequiresMountsFor');
  }

  out.units.set(name, unit);
  const origin = { kind: 'file', ...at } as const;
  out.add(`dev-mapper-${instance}.device.requires`, name, origin);
  if (!options.prefers('noauto', 'auto')) out.add(`${target}.${optional ? 'wants' : 'requires'}`, name, origin);
  return undefined;
}
