// The one place for what differs between versions of systemd.

export const OLDEST_VERSION = 239;
export const NEWEST_VERSION = 259;
/** What is followed where nothing tells the version. */
export const ASSUMED_VERSION = 252;

export type VersionRules = ReturnType<typeof rulesFor>;

/**
 * The behaviour of one version. A version outside the known range gets the rules of the nearest known one.
 * With none, the rules are those of the assumed version, and no directive counts as too new.
 */
export function rulesFor(known?: number) {
  const version = known ?? ASSUMED_VERSION;
  const since = (first: number): boolean => Math.max(version, OLDEST_VERSION) >= first;
  return {
    version,
    /** Whether a directive, value or folder that first came in that version has an effect. */
    has: (first: number): boolean => known === undefined || since(first),

    /** A job stays, only partly expanded, when something that it requires cannot be added. */
    keepsJobWithMissingRequirement: !since(254),
    dropsRedundantReload: !since(258),
    /** The job that Restart= queues. */
    automaticRestartJob: since(254) ? 'start' : 'restart',
    /** Later versions leave the quota services to a generator. */
    mountsPullQuotaServices: !since(256),
    /** How a unit depends on the mounts for RootDirectory=, RootImage= and PrivateTmp=. */
    pullForRootMounts: since(256) ? 'Wants' : 'Requires',
    /** In later versions a dynamic user's /tmp is a tmpfs of its own, which needs no other unit. */
    dynamicUserNeedsTmp: !since(257),
    /** Whether a Type=oneshot service with RestartForceExitStatus= loads. */
    oneshotMayForceRestart: since(256),
    /** Whether `is-active` and `is-failed` exit with 4 for a unit that does not exist. */
    missingUnitHasOwnExitCode: since(253),
  } as const;
}
