// Turns /etc/fstab into mount, automount and swap units.

import type { Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { type FstabEntry, parseFstab } from '../../unit/fstab.js';
import { MountOptions } from '../../unit/mount-options.js';
import { completeName, escapePath, isDevicePath, isUnitName, nameForPath, simplifyPath } from '../../unit/names.js';
import { isApiMountPoint } from '../../unit/validate.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { GENERATOR_FOLDERS } from '../search/layout.js';
import { findProgram, programPath } from '../search/programs.js';
import { Draft, Generated, quoted } from './generated.js';

const FSTAB = '/etc/fstab';

export function generateFromFstab(root: Root, rules: VersionRules): Generated {
  const out = new Generated();
  // systemd's generator makes this link whatever fstab holds.
  const folder = 'local-fs.target.wants';
  const remount = 'systemd-remount-fs.service';
  if (rules.fstabWantsRemount)
    out.add(folder, remount, { kind: 'link', path: `${GENERATOR_FOLDERS.normal}/${folder}/${remount}` });
  const { entries, diagnostics } = parseFstab(out.read(root, FSTAB), FSTAB);
  for (const diagnostic of diagnostics) out.diagnostics.add(diagnostic);
  for (const entry of entries) new Line(entry, root, rules, out).generate();
  return out;
}

class Line {
  private readonly options: MountOptions;
  private readonly optionText: string | undefined;

  constructor(
    private readonly entry: FstabEntry,
    private readonly root: Root,
    private readonly rules: VersionRules,
    private readonly out: Generated,
  ) {
    // An NFS mount in the background would escape its unit, so it is made in the foreground and not waited for.
    const background = /^nfs4?$/.test(entry.type ?? '') && new MountOptions(entry.options).prefers('bg', 'fg');
    this.optionText = background
      ? `x-systemd.mount-timeout=infinity,retry=10000,nofail,${entry.options},fg`
      : entry.options === 'defaults'
        ? undefined
        : entry.options;
    const known = this.optionText?.split(',').filter((option) => {
      const lack = option.startsWith('x-systemd.') && rules.lacks(option.replace(/=.*/, ''));
      if (lack) out.warn('too-new', entry.at, lack);
      return !lack;
    });
    this.options = new MountOptions(known?.join(','));
  }

  generate(): void {
    const { what, where, type, at } = this.entry;
    const path = type === 'swap' ? what : where;
    if (!path.startsWith('/'))
      this.out.warn('bad-fstab-line', at, `the line is ignored: ${quote(path)} is not an absolute path`);
    else if (type === 'swap') this.swap();
    else if (type !== 'autofs') this.mount(this.realMountPoint());
  }

  private realMountPoint(): string {
    try {
      return this.root.resolve(this.entry.where).path;
    } catch {
      return simplifyPath(this.entry.where);
    }
  }

  private swap(): void {
    const { what } = this.entry;
    const name = nameForPath(what, 'swap');
    const unit = this.begin(name);
    if (!unit) return;
    unit.set('Swap', 'What', what).set('Swap', 'Options', this.optionText);
    this.prepareDevice(unit, false);
    if (this.options.has('x-systemd.makefs') && !this.format('mkswap', name, quoted(what))) return;
    if (!this.options.prefers('noauto', 'auto'))
      this.pull('swap.target', this.options.prefers('nofail', 'fail') ? 'wants' : 'requires', name);
  }

  private mount(where: string): void {
    const { options, rules } = this;
    const { what, type } = this.entry;
    const name = nameForPath(where, 'mount');
    const unit = isApiMountPoint(where, rules) ? undefined : this.begin(name);
    if (!unit) return;
    const isMandatory = where === '/' || (where === '/usr' && rules.usrIsMandatory);
    const optional = !isMandatory && options.prefers('nofail', 'fail');
    const isOnDemand = !isMandatory && options.isAutomount;
    const wanters = isMandatory ? [] : options.values('x-systemd.wanted-by');
    const requirers = isMandatory ? [] : options.values('x-systemd.required-by');
    const hasOwners = wanters.length + requirers.length > 0;
    const usualTarget = options.isNetwork(type) ? 'remote-fs.target' : 'local-fs.target';
    const target = hasOwners && rules.wantedByDetachesMount ? undefined : usualTarget;

    this.orderByOptions(unit);
    if (!target)
      unit
        .set('Unit', 'DefaultDependencies', 'no')
        .set('Unit', 'Conflicts', 'umount.target')
        .set('Unit', 'Before', 'umount.target');
    if (!optional && rules.fstabOrdersBeforeTarget && (!isOnDemand || rules.automountedMountHoldsTarget))
      unit.set('Unit', 'Before', target);
    if (this.entry.checked) this.check(where, unit);
    this.prepareDevice(unit, options.has('_netdev') && !options.isExtrinsic(where));
    unit
      .set('Mount', 'What', what)
      .set('Mount', 'Where', where)
      .set('Mount', 'Type', type === 'auto' ? undefined : type);
    unit.set('Mount', 'Options', this.optionText);
    unit.set('Mount', 'TimeoutSec', options.values('x-systemd.mount-timeout').at(-1));
    if (options.has('x-systemd.rw-only')) unit.set('Mount', 'ReadWriteOnly', 'yes');
    if (options.has('x-systemd.makefs') && !this.format('makefs', name, `${quoted(type ?? '')} ${quoted(what)}`))
      return;
    if (options.has('x-systemd.growfs')) this.grow(where, name, target);
    if (!rules.mountsPullQuotaServices) this.enableQuotas(where, name, target);

    const pulled = isOnDemand ? nameForPath(where, 'automount') : name;
    if (isOnDemand)
      this.begin(pulled)
        ?.set('Automount', 'Where', where)
        .set('Automount', 'TimeoutIdleSec', options.values('x-systemd.idle-timeout').at(-1));
    if (!target || (hasOwners && !isOnDemand)) {
      for (const wanter of wanters) this.pull(wanter, 'wants', pulled);
      for (const requirer of requirers) this.pull(requirer, 'requires', pulled);
    } else if (isMandatory || isOnDemand || !options.prefers('noauto', 'auto')) {
      this.pull(target, optional ? 'wants' : 'requires', pulled);
    }
  }

  private begin(name: string): Draft | undefined {
    const fault = !isUnitName(name)
      ? 'its path is too long for a unit name'
      : this.out.units.has(name)
        ? `an earlier line already makes ${name}`
        : undefined;
    if (fault) {
      this.out.warn('bad-fstab-line', this.entry.at, `the line is ignored: ${fault}`);
      return undefined;
    }
    const unit = new Draft(this.entry.at).set('Unit', 'SourcePath', FSTAB);
    this.out.units.set(name, unit);
    return unit;
  }

  private pull(owner: string, how: 'wants' | 'requires', name: string): void {
    this.out.add(`${owner}.${how}`, name, { kind: 'file', ...this.entry.at });
  }

  private orderByOptions(unit: Draft): void {
    for (const [option, keys] of [
      ['after', ['After']],
      ['requires', ['After', 'Requires']],
      ['wants', ['After', 'Wants']],
      ['before', ['Before']],
    ] as const) {
      for (const word of this.options.values(`x-systemd.${option}`)) {
        for (const key of keys) unit.set('Unit', key, completeName(word, 'mount'));
      }
    }
    for (const path of this.options.values('x-systemd.requires-mounts-for'))
      unit.set('Unit', 'RequiresMountsFor', quoted(path));
    for (const path of this.options.values('x-systemd.wants-mounts-for'))
      unit.set('Unit', 'WantsMountsFor', quoted(path));
  }

  /** A file system is checked only where the system has a checker for it. */
  private check(where: string, unit: Draft): void {
    const { what, type = 'auto' } = this.entry;
    const programs = [...(this.rules.checksNeedFsck ? ['fsck'] : []), ...(type === 'auto' ? [] : [`fsck.${type}`])];
    const folders = programPath(this.root, this.rules).split(':');
    if (!isDevicePath(what) || !programs.every((program) => findProgram(this.root, program, folders))) return;
    if (where === '/') {
      this.pull('local-fs.target', 'wants', 'systemd-fsck-root.service');
      return;
    }
    const checker = `systemd-fsck@${escapePath(what)}.service`;
    unit.set('Unit', where === '/usr' ? 'Wants' : 'Requires', checker).set('Unit', 'After', checker);
  }

  private prepareDevice(unit: Draft, needsNetwork: boolean): void {
    const { what, at } = this.entry;
    if (what.startsWith('/dev/') && this.rules.devicesHaveBlockTargets)
      unit.set('Unit', 'After', `blockdev@${escapePath(what)}.target`);
    if (!isDevicePath(what)) return;
    const folder = `${nameForPath(what, 'device')}.d`;
    const timeout = this.options.values('x-systemd.device-timeout').at(-1);
    if (timeout)
      this.out.add(folder, '50-device-timeout.conf', new Draft(at).set('Unit', 'JobRunningTimeoutSec', timeout));
    if (needsNetwork) {
      const dropIn = new Draft(at)
        .set('Unit', 'After', 'network-online.target network.target')
        .set('Unit', 'Wants', 'network-online.target');
      this.out.add(folder, '50-netdev-dependencies.conf', dropIn);
    }
  }

  /** Says whether it can be done. */
  private format(job: 'makefs' | 'mkswap', user: string, args: string): boolean {
    const { what, type = 'auto', at } = this.entry;
    if (!isDevicePath(what) || type === 'auto') {
      const lack = type === 'auto' ? "the file system's type" : 'a device';
      this.out.warn('bad-fstab-line', at, `nothing pulls ${user} in: x-systemd.makefs needs ${lack}`);
      return false;
    }
    const name = `systemd-${job}@${escapePath(what)}.service`;
    const before = job === 'makefs' ? `systemd-fsck@${escapePath(what)}.service ${user}` : user;
    this.helper(
      name,
      nameForPath(what, 'device'),
      before,
      `/lib/systemd/systemd-makefs ${job === 'mkswap' ? 'swap ' : ''}${args}`,
    );
    this.pull(user, 'requires', name);
    return true;
  }

  private grow(where: string, mount: string, target: string | undefined): void {
    const name = `systemd-growfs@${escapePath(where)}.service`;
    if (this.rules.shipsGrowService) {
      this.runOnceMounted(where === '/' ? 'systemd-growfs-root.service' : name, mount, target);
      return;
    }
    this.helper(name, mount, target ?? '', `/lib/systemd/systemd-growfs ${quoted(where)}`)
      ?.set('Unit', 'After', this.rules.growingWaitsForRepart ? 'systemd-repart.service' : undefined)
      .set('Unit', 'After', where === '/' ? 'systemd-remount-fs.service' : undefined);
    this.pull(mount, 'wants', name);
  }

  private enableQuotas(where: string, mount: string, target: string | undefined): void {
    if (!this.options.needsQuotaServices(this.entry.type ?? 'auto', this.rules)) return;
    for (const prefix of ['systemd-quotacheck', 'quotaon']) {
      if (where === '/') this.pull('local-fs.target', 'wants', `${prefix}-root.service`);
      else this.runOnceMounted(`${prefix}@${escapePath(where)}.service`, mount, target);
    }
  }

  private runOnceMounted(service: string, mount: string, target: string | undefined): void {
    this.pull(mount, 'wants', service);
    if (target)
      this.out.add(`${target}.d`, `50-order-${service}.conf`, new Draft(this.entry.at).set('Unit', 'After', service));
  }

  private helper(name: string, subject: string, before: string, command: string): Draft | undefined {
    return this.begin(name)
      ?.set('Unit', 'DefaultDependencies', 'no')
      .set('Unit', 'BindsTo', subject)
      .set('Unit', 'After', subject)
      .set('Unit', 'Conflicts', 'shutdown.target')
      .set('Unit', 'Before', `shutdown.target ${before}`)
      .set('Service', 'Type', 'oneshot')
      .set('Service', 'RemainAfterExit', 'yes')
      .set('Service', 'ExecStart', command);
  }
}
