/** The rules that differ between versions of systemd, as version 252 has them. */
export const VERSION_RULES: {
  /** From 254 on, a job is deleted again when something that it requires cannot be added. */
  readonly keepsJobWithMissingRequirement: boolean;
  /** From 254 on, an automatic restart queues a start job, not a restart job. */
  readonly automaticRestartJob: 'restart' | 'start';
  /** From 256 on, the quota services are left to a generator. */
  readonly mountsPullQuotaServices: boolean;
  /** From 256 on, the mounts for RootDirectory=, RootImage= and PrivateTmp= are only wanted. */
  readonly pullForRootMounts: 'Requires' | 'Wants';
  /** From 257 on, a dynamic user's /tmp is a tmpfs of its own, which needs no other unit. */
  readonly dynamicUserNeedsTmp: boolean;
  /** From 258 on, a reload of a unit that is reloading is kept. */
  readonly dropsRedundantReload: boolean;
  /** Later versions load a Type=oneshot service that has RestartForceExitStatus=. */
  readonly oneshotMayForceRestart: boolean;
} = {
  keepsJobWithMissingRequirement: true,
  automaticRestartJob: 'restart',
  mountsPullQuotaServices: true,
  pullForRootMounts: 'Requires',
  dynamicUserNeedsTmp: true,
  dropsRedundantReload: true,
  oneshotMayForceRestart: false,
};
