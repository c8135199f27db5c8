import type { VersionRules } from './version-rules.js';

const NETWORK_TYPES =
  /^(fuse\.)?(afs|ceph|cifs|smb3|smbfs|sshfs|ncpfs|ncp|nfs|nfs4|gfs|gfs2|glusterfs|pvfs2|ocfs2|lustre|davfs|orangefs)$/;

/** The comma-separated options of a mount. */
export class MountOptions {
  private readonly words: readonly string[];

  constructor(text: string | undefined) {
    this.words = text?.match(/(?:\\.|[^,])+/g) ?? [];
  }

  has(...names: string[]): boolean {
    return this.words.some((word) => names.some((name) => word === name || word.startsWith(`${name}=`)));
  }

  /** Whether `yes` is there, with no `no` after it. */
  prefers(yes: string, no: string): boolean {
    return this.words.lastIndexOf(yes) > this.words.lastIndexOf(no);
  }

  values(name: string): string[] {
    return this.words.filter((word) => word.startsWith(`${name}=`)).map((word) => word.slice(name.length + 1));
  }

  isNetwork(type: string | undefined): boolean {
    return this.has('_netdev') || NETWORK_TYPES.test(type ?? '');
  }

  /** Whether the mount is there before the boot begins, and stays after it ends. */
  isExtrinsic(where: string): boolean {
    return /^\/(usr|etc)?$|^\/(proc|sys|dev|run\/initramfs)(\/|$)/.test(where) || this.has('x-initrd.mount');
  }

  get isAutomount(): boolean {
    return this.has('x-systemd.automount') || this.values('comment').includes('systemd.automount');
  }

  /** Whether the quota services have to run. File systems such as XFS keep their quotas in order by themselves. */
  needsQuotaServices(type: string | undefined, rules: VersionRules): boolean {
    if (type && rules.quotasGoByType && !/^(ext[234]|reiserfs|jfs|f2fs)$/.test(type)) return false;
    return (
      this.has('usrquota', 'grpquota', 'quota', 'usrjquota', 'grpjquota') ||
      (rules.projectQuotasCount && this.has('prjquota'))
    );
  }

  isBind(type: string | undefined): boolean {
    return this.has('bind', 'rbind') || type === 'bind' || type === 'rbind';
  }
}
