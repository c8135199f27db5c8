// The one place for what differs between versions of systemd: its rules, and the version in which each setting came.
import { splitOnSpace } from './words.js';

export const OLDEST_VERSION = 239;
export const NEWEST_VERSION = 259;
/** What is followed where nothing tells the version. */
export const ASSUMED_VERSION = 252;

export type VersionRules = ReturnType<typeof rulesFor>;

/**
 * The behaviour of one version. A version outside the known range gets the rules of the nearest known one.
 * With none, the rules are those of the assumed version, and no setting counts as too new.
 */
export function rulesFor(known?: number) {
  const version = known ?? ASSUMED_VERSION;
  const since = (first: number): boolean => version >= first;
  const missing = known === undefined ? NOTHING : featuresAfter(known);
  return {
    version,
    /** Nothing told the version. */
    isAssumed: known === undefined,
    /** Why a feature, spelt as in `ARRIVALS`, has no effect in this version; undefined where it has one. */
    lacks: (feature: string): string | undefined => {
      const first = missing.get(feature);
      return first === undefined ? undefined : `${feature} needs systemd ${first}; this image has ${version}`;
    },
    /** False where `lacks` never finds anything, which spares asking about each line of each unit. */
    lacksAny: missing.size > 0,

    // Planning
    /** A job stays, only partly expanded, when something that it requires cannot be added. */
    keepsJobWithMissingRequirement: !since(254),
    /** PropagatesStopTo= is followed only from the requested job, and restarts a unit that is also to start. */
    propagatesStopGracefully: since(254),
    isolateSparesTriggeredUnits: since(249),
    dropsRedundantReload: !since(258),

    // Dependencies that follow from a unit's settings
    /** BusName= makes a service need dbus.socket, whatever its Type=. */
    busNameNeedsBus: !since(247),
    calendarWaitsForTimeSet: since(248),
    stateFoldersWaitForWritableRoot: since(246),
    rootImageWaitsForUdev: since(246),
    /** How a unit depends on the mounts for RootDirectory=, RootImage= and PrivateTmp=. */
    pullForRootMounts: since(256) ? 'Wants' : 'Requires',
    optionalWorkingDirectoryWantsMounts: since(256),
    /** PrivateTmp= wants tmp.mount by name. In the other versions /tmp is a path like any other. */
    privateTmpWantsTmpMount: since(246) && !since(256),
    /** In later versions a dynamic user's /tmp is a tmpfs of its own, which needs no other unit. */
    dynamicUserNeedsTmp: !since(257),
    logNamespaceNeedsSync: since(256),
    devicesHaveBlockTargets: since(245),
    swapBindsToDevice: !since(245),
    mountStopsWithDevice: since(249),
    /** Whether a mount that has the option x-systemd.automount is still ordered before local-fs.target. */
    automountedMountHoldsTarget: since(249),
    automountFollowsLocalFsPre: since(243),
    automountHoldsLocalFs: since(245),
    /** Later versions leave the quota services to the fstab generator. */
    mountsPullQuotaServices: !since(256),
    /** Only the types of file system that need the quota services get them. */
    quotasGoByType: since(252),
    projectQuotasCount: since(257),

    // Which units load
    oneshotMayRestart: since(244),
    oneshotMayForceRestart: since(256),
    /** Debian's systemd used to mount /run/lock itself, so no unit could. Now run-lock.mount does. */
    runLockIsApiMount: !since(256),
    /** A service that has credentials and no Type= is of Type=exec. */
    credentialsImplyTypeExec: since(257),

    /** A socket or mount with PAMName= may have KillMode=mixed, as a service always could. */
    sessionsMayKillMixed: since(257),
    /** A backslash at the end of a comment in an environment file makes the next line part of the comment. */
    environmentCommentsContinue: !since(254),
    /** /bin, /sbin and /lib are only links into /usr, so nothing is looked for there. */
    needsMergedUsr: since(255),
    /** The sbin folders are on the PATH only where they differ from the bin folders. */
    detectsMergedSbin: since(256),

    // Running units
    /** OnFailure=, OnSuccess= and their actions follow each run, also one after which the service restarts. */
    handlersRunBeforeRestart: since(254),
    /** Each start that is not automatic sets NRestarts= back, and not only one after the restarts have ended. */
    manualStartResetsRestarts: since(257),
    /** A start ends the wait for RestartSec= at once. */
    startHurriesRestart: since(257),
    /** A service that has sent RELOADING=1 is in the substate `reload-notify`, and earlier in `reload`. */
    namesNotifiedReload: since(253),
    /** PAMName= opens a session for root where there is no User=, and earlier does nothing then. */
    pamNeedsNoUser: since(257),
    /** MemoryLimit=, CPUShares= and BlockIO…= stand for their successors in a cgroup v2 tree. Later versions ignore them. */
    translatesVersion1Limits: !since(258),
    /** A scope with no OOMPolicy= gets the manager's default, and earlier goes on. */
    scopesStopOnOom: since(253),
    /** Services are told where to watch for memory pressure. */
    tellsOfMemoryPressure: since(254),
    /** $USER is set without User= too. */
    alwaysSetsUser: since(255),
    /** A user's units keep their state and logs in ~/.local/state, and earlier in ~/.config. */
    userStateHasOwnFolder: since(254),

    // The fstab generator
    fstabWantsRemount: since(242),
    /** Without this, only a mount's default dependencies order it before its target. */
    fstabOrdersBeforeTarget: !since(245) || since(249),
    /** A check needs `fsck` itself as well as the checker for the type. */
    checksNeedFsck: since(250),
    growingWaitsForRepart: since(250),
    /** systemd ships systemd-growfs@.service, which older versions generate. */
    shipsGrowService: since(253),
    /** `noauto`, `nofail` and their like are ignored for /usr as they are for the root. */
    usrIsMandatory: since(256),
    /** A mount with x-systemd.wanted-by= or required-by= is not ordered against local-fs.target or remote-fs.target. */
    wantedByDetachesMount: since(256),

    // systemctl
    /** `is-active`, `is-failed` and `is-enabled` exit with 4 for a unit that does not exist. */
    missingUnitHasOwnExitCode: since(253),
    /** The errors of enabling have new words: `Unit X does not exist`, for one, was `Unit file X does not exist.` */
    installErrorsAreReworded: since(256),
    /** `is-failed` with no unit asks about the system. */
    isFailedCoversSystem: since(255),
    /** `edit` tells the editor the line at which a drop-in's text goes. */
    editorGetsLine: since(254),
    /** `list-sockets` puts network addresses before paths. */
    listsSocketPathsLast: since(254),

    // journalctl
    /** `-n` counts the newest entries between `--since` and `--until`. Earlier it counts from `--since` on, or from the journal's end. */
    countsWithinTimes: since(254),
    /** `-g` with `-n` shows the newest matches, in reverse. Earlier it searches only the newest entries. */
    countsMatches: since(252),
    /** `-e` and `-f` show only the current boot. */
    tailImpliesBoot: since(252),
    /** `--list-boots` takes `-n`. */
    countsBoots: since(256),
    exportsSequenceNumbers: since(254),
    isoOffsetHasColon: since(255),
    /** A whole size is written `8M`, and earlier `8.0M`. */
    sizesDropZero: since(256),
    /** `short-monotonic` shows the uptime that the sender stated. Later versions work it out from the sender's time of day. */
    showsSourceMonotonic: !since(257),
    /** `--header` suggests rotating a file whose header is smaller. */
    journalHeaderBytes: since(254) ? 272 : since(252) ? 264 : 256,

    /** What the journal says of a unit that has ended well. */
    unitSuccessWords: since(248) ? 'Deactivated successfully.' : 'Succeeded.',
    /** Whether the journal calls a unit `a.service - Its description`, as Debian's builds do, or by its description alone. */
    titleNamesUnit: since(251),
    /** Whether the journal says which condition made a unit be skipped. */
    namesUnmetCondition: since(250),
  } as const;
}

/**
 * What came after the oldest known version. `Key=` is a directive, and `Key=value` one of its values, up to any colon.
 * `Condition` stands for `Assert` too, and `Action` for each directive that takes one.
 */
const ARRIVALS: Readonly<Record<number, string>> = {
  240: `LogRateLimitIntervalSec= LogRateLimitBurst= FinalKillSignal= WatchdogSignal= MemoryMin= IODeviceLatencyTargetSec=
    DisableControllers= FailureActionExitStatus= SuccessActionExitStatus= Type=exec StandardOutput=append
    StandardError=append Action=exit Action=exit-force %g %G`,
  242: 'Exec…=:command RestrictSUIDSGID= NetworkNamespacePath= ProtectHostname= CPUQuotaPeriodSec= OnClockChange= OnTimezoneChange=',
  243: `NUMAPolicy= NUMAMask= TimeoutCleanSec= DefaultMemoryMin= DefaultMemoryLow= IPIngressFilterPath= IPEgressFilterPath=
    ExecCondition= TimeoutAbortSec= OOMPolicy=`,
  244: 'ProtectKernelLogs= RestartKillSignal= AllowedCPUs= AllowedMemoryNodes= TYPE.d/',
  245: 'ProtectClock= LogNamespace= x-systemd.wanted-by x-systemd.required-by',
  246: `RootHash= RootHashSignature= RootVerity= CoredumpFilter= ConditionPathIsEncrypted= ConditionMemory= ConditionCPUs=
    ConditionEnvironment= TimeoutStartFailureMode= TimeoutStopFailureMode= PassPacketInfo= ReadWriteOnly= CPUAffinity=numa
    %a %o %w %W %B %l x-systemd.rw-only`,
  247: `RootImageOptions= MountImages= ProtectProc= ProcSubset= SystemCallLog= SetCredential= LoadCredential= ManagedOOMSwap=
    ManagedOOMMemoryPressure= FlushPending= Timestamping= FixedRandomDelay= SystemCallErrorNumber=kill`,
  248: `ExtensionImages= ExecPaths= NoExecPaths= IPCNamespacePath= PrivateIPC= ManagedOOMMemoryPressureLimit=
    ManagedOOMPreference= StandardOutput=truncate StandardError=truncate`,
  249: `BPFProgram= SocketBindAllow= SocketBindDeny= Upholds= OnSuccess= OnSuccessJobMode= PropagatesStopTo=
    StopPropagatedFrom= ConditionFirmware= ConditionOSRelease= RestrictAddressFamilies=none %A %M`,
  250: `…Directory=name:link
    TTYRows= TTYColumns= RestrictFileSystems= ExecSearchPath= SetCredentialEncrypted= LoadCredentialEncrypted=
    StartupAllowedCPUs= StartupAllowedMemoryNodes= RestrictNetworkInterfaces= ConditionMemoryPressure= ConditionCPUPressure=
    ConditionIOPressure= RuntimeRandomizedExtraSec= ExitType= ExtraOptions= [Path]TriggerLimitIntervalSec=
    [Path]TriggerLimitBurst=`,
  251: 'ExtensionDirectories= ConditionCPUFeature= %y %Y %d %q',
  252: 'ConditionCredential=',
  253: 'LogFilterPatterns= MemoryZSwapMax= OpenFile= ReloadSignal= Type=notify-reload',
  254: `RootImagePolicy= RootEphemeral= ExtensionImagePolicy= MountImagePolicy= ImportCredential= MemoryKSM=
    DefaultStartupMemoryLow= StartupMemoryLow= StartupMemoryHigh= StartupMemoryMax= StartupMemorySwapMax=
    StartupMemoryZSwapMax= DelegateSubgroup= MemoryPressureThresholdSec= MemoryPressureWatch= RestartSteps=
    RestartMaxDelaySec= RestartMode= FileDescriptorStorePreserve= UpheldBy= .upholds/ Action=soft-reboot
    Action=soft-reboot-force Action=kexec Action=kexec-force Action=halt Action=halt-force Action=halt-immediate`,
  255: 'SetLoginEnvironment= NFTSet= CoredumpReceive= SurviveFinalKillSignal= PollLimitIntervalSec= PollLimitBurst=',
  256: 'MemoryZSwapWriteback= WantsMountsFor= PassFileDescriptorsToExec= %D x-systemd.wants-mounts-for',
  257: `BindLogSockets= DeferReactivation= ManagedOOMMemoryPressureDurationSec= PrivatePIDs= RestartMode=debug
    PrivateTmp=disconnected ProtectControlGroups=private ProtectControlGroups=strict PrivateUsers=self PrivateUsers=identity
    x-systemd.wants`,
  258: `AcceptFileDescriptors= PassPIDFD= DeferTrigger= DeferTriggerMaxSec= ConditionKernelModuleLoaded= ConditionVersion=
    PrivateBPF= BPFDelegateAttachments= BPFDelegateCommands= BPFDelegateMaps= BPFDelegatePrograms= DelegateNamespaces=
    StateDirectoryQuota= CacheDirectoryQuota= LogsDirectoryQuota= StateDirectoryAccounting= CacheDirectoryAccounting=
    LogsDirectoryAccounting= ConcurrencyHardMax= ConcurrencySoftMax= RandomizedOffsetSec= ProtectHostname=private
    PrivateUsers=full`,
  259: 'ExecReloadPost= UserNamespacePath=',
};

const ACTION_KEYS = ['FailureAction', 'SuccessAction', 'StartLimitAction', 'JobTimeoutAction'];

const NOTHING: ReadonlyMap<string, number> = new Map();

function featuresAfter(version: number): ReadonlyMap<string, number> {
  const spellings = (word: string): string[] => {
    if (word.startsWith('Condition')) return [word, word.replace('Condition', 'Assert')];
    return word.startsWith('Action=') ? ACTION_KEYS.map((key) => word.replace('Action', key)) : [word];
  };
  const features = new Map<string, number>();
  for (const [first, words] of Object.entries(ARRIVALS))
    if (Number(first) > version)
      for (const word of splitOnSpace(words).flatMap(spellings)) features.set(word, Number(first));
  return features;
}

/** Why a line of a unit file has no effect in that version; undefined where it has one. */
export function tooNew(
  { lacks, lacksAny }: VersionRules,
  section: string,
  key: string,
  value: string,
): string | undefined {
  if (!lacksAny) return undefined;
  const colon = value.indexOf(':');
  const form = colon < 0 ? undefined : formWithColon(key, value);
  const choice = colon < 0 ? value : value.slice(0, colon);
  return (
    lacks(`${key}=`) ?? lacks(form ?? `${key}=${choice}`) ?? (section === 'Path' ? lacks(`[Path]${key}=`) : undefined)
  );
}

/** The two forms of value that several keys share, spelt as in `ARRIVALS`. */
function formWithColon(key: string, value: string): string | undefined {
  if (/^Exec(Start|Stop|Reload|Condition)/.test(key) && /^[-@+!]*:/.test(value)) return 'Exec…=:command';
  return /^(Runtime|State|Cache|Logs)Directory$/.test(key) && /(?<!\\):/.test(value)
    ? '…Directory=name:link'
    : undefined;
}
