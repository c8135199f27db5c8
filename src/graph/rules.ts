/** Every rule that makes an edge, with the words that explain it after "by default, " or "implicitly, ". */
export const RULES = {
  'after-early-boot': 'as every service, socket, timer and path does',
  'service-after-basic': 'as every service does',
  'stops-at-shutdown': 'as a unit stops at shutdown',
  'target-after-members': 'as a target follows what it pulls in',
  'before-type-target': 'as for every unit of that type',
  'calendar-after-time': 'as a calendar timer needs the time',
  'local-mount': 'as for every local mount',
  'network-mount': 'as for every network mount',
  'tmpfs-after-swap': 'as a tmpfs may be swapped out',
  slice: 'as a unit lives in its slice',
  trigger: 'as the one starts the other',
  sockets: 'through Sockets=',
  dbus: 'through Type=dbus',
  journal: 'as its output is logged',
  'log-namespace': 'through LogNamespace=',
  'private-tmp': 'through a private /tmp',
  'writable-root': 'as it has folders to write to',
  'root-image': 'through RootImage=',
  'mounts-for': 'as it uses a path on that mount',
  device: 'as it uses that device',
  quota: 'through its quota options',
  'sysv-priority': 'by start priority, as an init script has no LSB header',
  'fsck-pass': 'through FsckPassNo=',
} as const;

export type Rule = keyof typeof RULES;
