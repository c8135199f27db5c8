// The commands of SysV init that `systemctl` stands in for when it is linked under their names.
export const SYSV_NAMES = ['halt', 'poweroff', 'reboot', 'shutdown', 'telinit', 'runlevel'] as const;

export type SysVName = (typeof SYSV_NAMES)[number];
