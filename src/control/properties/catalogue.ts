// The names and types of the properties, in systemd's order, since `systemctl show` prints them in the order that they come.
import type { UnitType } from '../../unit/names.js';
import { splitOnSpace } from '../../unit/words.js';

export interface Declaration {
  readonly name: string;
  readonly signature: string;
  /** D-Bus's EmitsChangedSignal: whether PropertiesChanged gives its new value, only names it, or leaves it out. */
  readonly signalling: 'true' | 'invalidates' | 'false' | 'const';
  /** Set for the properties that several types of unit share. */
  readonly group?: 'resources' | 'exec' | 'kill';
}

// Each word is `Name:signature`, and may end in one of these marks. One with no mark changes only with a reload.
// The signature `@` stands for two properties, which give one moment on the wall clock and on the monotonic one.
const MARKS: Readonly<Record<string, Declaration['signalling']>> = { '*': 'true', '^': 'invalidates', '~': 'false' };

const LIMITS = 'CPU FSIZE DATA STACK CORE RSS NOFILE AS NPROC MEMLOCK LOCKS SIGPENDING MSGQUEUE NICE RTPRIO RTTIME';
const limits = (prefix: string): string => LIMITS.replace(/\w+/g, `${prefix}Limit$&:t ${prefix}Limit$&Soft:t`);

const UNIT = `
  Id:s Names:as Following:s~ Requires:as Requisite:as Wants:as BindsTo:as PartOf:as Upholds:as RequiredBy:as
  RequisiteOf:as WantedBy:as BoundBy:as UpheldBy:as ConsistsOf:as Conflicts:as ConflictedBy:as Before:as After:as
  OnSuccess:as OnSuccessOf:as OnFailure:as OnFailureOf:as Triggers:as TriggeredBy:as PropagatesReloadTo:as
  ReloadPropagatedFrom:as PropagatesStopTo:as StopPropagatedFrom:as JoinsNamespaceOf:as SliceOf:as
  RequiresMountsFor:as WantsMountsFor:as Documentation:as Description:s AccessSELinuxContext:s LoadState:s
  ActiveState:s* FreezerState:s* SubState:s* FragmentPath:s SourcePath:s DropInPaths:as UnitFileState:s~
  UnitFilePreset:s~ StateChangeTimestamp:@* InactiveExitTimestamp:@* ActiveEnterTimestamp:@* ActiveExitTimestamp:@*
  InactiveEnterTimestamp:@* CanStart:b CanStop:b CanReload:b CanIsolate:b CanClean:as CanFreeze:b CanLiveMount:b
  Job:(uo)* StopWhenUnneeded:b RefuseManualStart:b RefuseManualStop:b AllowIsolate:b DefaultDependencies:b
  SurviveFinalKillSignal:b OnSuccessJobMode:s OnFailureJobMode:s IgnoreOnIsolate:b NeedDaemonReload:b~ Markers:as~
  JobTimeoutUSec:t JobRunningTimeoutUSec:t JobTimeoutAction:s JobTimeoutRebootArgument:s ConditionResult:b*
  AssertResult:b* ConditionTimestamp:@* AssertTimestamp:@* Conditions:a(sbbsi)^ Asserts:a(sbbsi)^ LoadError:(ss)
  Transient:b Perpetual:b StartLimitIntervalUSec:t StartLimitBurst:u StartLimitAction:s FailureAction:s
  FailureActionExitStatus:i SuccessAction:s SuccessActionExitStatus:i RebootArgument:s InvocationID:ay* CollectMode:s
  Refs:as~ ActivationDetails:a(ss)* DebugInvocation:b~ OnFailureIsolate:b`;

const SERVICE = `
  Type:s ExitType:s Restart:s RestartMode:s PIDFile:s NotifyAccess:s* RestartUSec:t RestartSteps:u
  RestartMaxDelayUSec:t RestartUSecNext:t~ TimeoutStartUSec:t TimeoutStopUSec:t TimeoutAbortUSec:t~
  TimeoutStartFailureMode:s TimeoutStopFailureMode:s RuntimeMaxUSec:t RuntimeRandomizedExtraUSec:t WatchdogUSec:t~
  WatchdogTimestamp:@~ RootDirectoryStartOnly:b RemainAfterExit:b GuessMainPID:b RestartPreventExitStatus:(aiai)
  RestartForceExitStatus:(aiai) SuccessExitStatus:(aiai) MainPID:u* ControlPID:u* BusName:s FileDescriptorStoreMax:u
  NFileDescriptorStore:u~ FileDescriptorStorePreserve:s~ StatusText:s* StatusErrno:i* StatusBusError:s*
  StatusVarlinkError:s* Result:s* ReloadResult:s* CleanResult:s* LiveMountResult:s* USBFunctionDescriptors:s
  USBFunctionStrings:s UID:u* GID:u* NRestarts:u* OOMPolicy:s OpenFile:a(sst) ExtraFileDescriptorNames:as
  ReloadSignal:i ExecMainStartTimestamp:@* ExecMainExitTimestamp:@* ExecMainHandoffTimestamp:@* ExecMainPID:u*
  ExecMainCode:i* ExecMainStatus:i* ExecCondition:a(sasbttttuii)^ ExecConditionEx:a(sasasttttuii)^
  ExecStartPre:a(sasbttttuii)^ ExecStartPreEx:a(sasasttttuii)^ ExecStart:a(sasbttttuii)^ ExecStartEx:a(sasasttttuii)^
  ExecStartPost:a(sasbttttuii)^ ExecStartPostEx:a(sasasttttuii)^ ExecReload:a(sasbttttuii)^
  ExecReloadEx:a(sasasttttuii)^ ExecStop:a(sasbttttuii)^ ExecStopEx:a(sasasttttuii)^ ExecStopPost:a(sasbttttuii)^
  ExecStopPostEx:a(sasasttttuii)^ PermissionsStartOnly:b Sockets:as SysVStartPriority:i FsckPassNo:i`;

const RESOURCES = `
  Slice:s ControlGroup:s ControlGroupId:t MemoryCurrent:t MemoryPeak:t MemorySwapCurrent:t MemorySwapPeak:t
  MemoryZSwapCurrent:t MemoryAvailable:t EffectiveMemoryMax:t EffectiveMemoryHigh:t CPUUsageNSec:t EffectiveCPUs:ay
  EffectiveMemoryNodes:ay TasksCurrent:t EffectiveTasksMax:t IPIngressBytes:t IPIngressPackets:t IPEgressBytes:t
  IPEgressPackets:t IOReadBytes:t IOReadOperations:t IOWriteBytes:t IOWriteOperations:t Delegate:b
  DelegateControllers:as DelegateSubgroup:s CPUAccounting:b CPUWeight:t StartupCPUWeight:t CPUShares:t
  StartupCPUShares:t CPUQuotaPerSecUSec:t CPUQuotaPeriodUSec:t AllowedCPUs:ay StartupAllowedCPUs:ay
  AllowedMemoryNodes:ay StartupAllowedMemoryNodes:ay IOAccounting:b IOWeight:t StartupIOWeight:t IODeviceWeight:a(st)
  IOReadBandwidthMax:a(st) IOWriteBandwidthMax:a(st) IOReadIOPSMax:a(st) IOWriteIOPSMax:a(st)
  IODeviceLatencyTargetUSec:a(st) BlockIOAccounting:b BlockIOWeight:t StartupBlockIOWeight:t BlockIODeviceWeight:a(st)
  BlockIOReadBandwidth:a(st) BlockIOWriteBandwidth:a(st) MemoryAccounting:b DefaultMemoryLow:t
  DefaultStartupMemoryLow:t DefaultMemoryMin:t MemoryMin:t MemoryLow:t StartupMemoryLow:t MemoryHigh:t
  StartupMemoryHigh:t MemoryMax:t StartupMemoryMax:t MemorySwapMax:t StartupMemorySwapMax:t MemoryZSwapMax:t
  StartupMemoryZSwapMax:t MemoryZSwapWriteback:b MemoryLimit:t DevicePolicy:s DeviceAllow:a(ss) TasksAccounting:b
  TasksMax:t IPAccounting:b IPAddressAllow:a(iayu) IPAddressDeny:a(iayu) IPIngressFilterPath:as IPEgressFilterPath:as
  DisableControllers:as ManagedOOMSwap:s ManagedOOMMemoryPressure:s ManagedOOMMemoryPressureLimit:u
  ManagedOOMMemoryPressureDurationUSec:t ManagedOOMPreference:s BPFProgram:a(ss) SocketBindAllow:a(iiqq)
  SocketBindDeny:a(iiqq) RestrictNetworkInterfaces:(bas) MemoryPressureWatch:s MemoryPressureThresholdUSec:t
  NFTSet:a(iiss) CoredumpReceive:b`;

const EXEC = `
  Environment:as EnvironmentFiles:a(sb) PassEnvironment:as UnsetEnvironment:as UMask:u ${limits('')}
  WorkingDirectory:s RootDirectory:s RootImage:s RootImageOptions:a(ss) RootHash:ay RootHashPath:s
  RootHashSignature:ay RootHashSignaturePath:s RootVerity:s RootEphemeral:b ExtensionDirectories:as
  ExtensionImages:a(sba(ss)) MountImages:a(ssba(ss)) OOMScoreAdjust:i CoredumpFilter:t Nice:i IOSchedulingClass:i
  IOSchedulingPriority:i CPUSchedulingPolicy:i CPUSchedulingPriority:i CPUAffinity:ay CPUAffinityFromNUMA:b
  NUMAPolicy:i NUMAMask:ay TimerSlackNSec:t CPUSchedulingResetOnFork:b NonBlocking:b StandardInput:s
  StandardInputFileDescriptorName:s StandardInputData:ay StandardOutput:s StandardOutputFileDescriptorName:s
  StandardError:s StandardErrorFileDescriptorName:s TTYPath:s TTYReset:b TTYVHangup:b TTYVTDisallocate:b TTYRows:q
  TTYColumns:q SyslogPriority:i SyslogIdentifier:s SyslogLevelPrefix:b SyslogLevel:i SyslogFacility:i LogLevelMax:i
  LogRateLimitIntervalUSec:t LogRateLimitBurst:u LogExtraFields:aay LogFilterPatterns:a(bs) LogNamespace:s
  SecureBits:i CapabilityBoundingSet:t AmbientCapabilities:t User:s Group:s DynamicUser:b SetLoginEnvironment:b
  RemoveIPC:b SetCredential:a(say) SetCredentialEncrypted:a(say) LoadCredential:a(ss) LoadCredentialEncrypted:a(ss)
  ImportCredential:as ImportCredentialEx:a(ss) SupplementaryGroups:as PAMName:s ReadWritePaths:as ReadOnlyPaths:as
  InaccessiblePaths:as ExecPaths:as NoExecPaths:as ExecSearchPath:as MountFlags:t PrivateTmp:b PrivateTmpEx:s
  PrivateDevices:b ProtectClock:b ProtectKernelTunables:b ProtectKernelModules:b ProtectKernelLogs:b
  ProtectControlGroups:b ProtectControlGroupsEx:s PrivateNetwork:b PrivateUsers:b PrivateUsersEx:s PrivateMounts:b
  PrivateIPC:b PrivatePIDs:s ProtectHome:s ProtectSystem:s SameProcessGroup:b UtmpIdentifier:s UtmpMode:s
  SELinuxContext:(bs) AppArmorProfile:(bs) SmackProcessLabel:(bs) IgnoreSIGPIPE:b NoNewPrivileges:b
  SystemCallFilter:(bas) SystemCallArchitectures:as SystemCallErrorNumber:i SystemCallLog:(bas) Personality:s
  LockPersonality:b RestrictAddressFamilies:(bas) RuntimeDirectorySymlink:a(sst) RuntimeDirectoryPreserve:s
  RuntimeDirectoryMode:u RuntimeDirectory:as StateDirectorySymlink:a(sst) StateDirectoryMode:u StateDirectory:as
  CacheDirectorySymlink:a(sst) CacheDirectoryMode:u CacheDirectory:as LogsDirectorySymlink:a(sst) LogsDirectoryMode:u
  LogsDirectory:as ConfigurationDirectoryMode:u ConfigurationDirectory:as TimeoutCleanUSec:t MemoryDenyWriteExecute:b
  RestrictRealtime:b RestrictSUIDSGID:b RestrictNamespaces:t RestrictFileSystems:(bas) BindPaths:a(ssbt)
  BindReadOnlyPaths:a(ssbt) TemporaryFileSystem:a(ss) MountAPIVFS:b BindLogSockets:b KeyringMode:s ProtectProc:s
  ProcSubset:s ProtectHostname:b MemoryKSM:b NetworkNamespacePath:s IPCNamespacePath:s RootImagePolicy:s
  MountImagePolicy:s ExtensionImagePolicy:s`;

const KILL = `
  KillMode:s KillSignal:i RestartKillSignal:i FinalKillSignal:i SendSIGKILL:b SendSIGHUP:b WatchdogSignal:i`;

const SOCKET = `
  BindIPv6Only:s Backlog:u TimeoutUSec:t BindToDevice:s SocketUser:s SocketGroup:s SocketMode:u DirectoryMode:u
  Accept:b FlushPending:b Writable:b KeepAlive:b KeepAliveTimeUSec:t KeepAliveIntervalUSec:t KeepAliveProbes:u
  DeferAcceptUSec:t NoDelay:b Priority:i ReceiveBuffer:t SendBuffer:t IPTOS:i IPTTL:i PipeSize:t FreeBind:b
  Transparent:b Broadcast:b PassCredentials:b PassFileDescriptorsToExec:b PassSecurity:b PassPacketInfo:b
  Timestamping:s RemoveOnStop:b Listen:a(ss) Symlinks:as Mark:i MaxConnections:u MaxConnectionsPerSource:u
  MessageQueueMaxMessages:x MessageQueueMessageSize:x TCPCongestion:s ReusePort:b SmackLabel:s SmackLabelIPIn:s
  SmackLabelIPOut:s ControlPID:u* Result:s* NConnections:u~ NAccepted:u~ NRefused:u~ FileDescriptorName:s~
  SocketProtocol:i TriggerLimitIntervalUSec:t TriggerLimitBurst:u PollLimitIntervalUSec:t PollLimitBurst:u UID:u*
  GID:u* ExecStartPre:a(sasbttttuii)^ ExecStartPost:a(sasbttttuii)^ ExecStopPre:a(sasbttttuii)^
  ExecStopPost:a(sasbttttuii)^ Service:s`;

const TIMER = `
  Unit:s TimersMonotonic:a(stt)^ TimersCalendar:a(sst)^ OnClockChange:b OnTimezoneChange:b NextElapseUSecRealtime:t*
  NextElapseUSecMonotonic:t* LastTriggerUSec:t* LastTriggerUSecMonotonic:t* Result:s* AccuracyUSec:t
  RandomizedDelayUSec:t FixedRandomDelay:b Persistent:b WakeSystem:b RemainAfterElapse:b DeferReactivation:b`;

const PATH = `
  Unit:s Paths:a(ss) MakeDirectory:b DirectoryMode:u Result:s* TriggerLimitIntervalUSec:t TriggerLimitBurst:u`;

const MOUNT = `
  Where:s What:s* Options:s* Type:s* TimeoutUSec:t ControlPID:u* DirectoryMode:u SloppyOptions:b LazyUnmount:b
  ForceUnmount:b ReadWriteOnly:b Result:s* UID:u* GID:u* ExecMount:a(sasbttttuii)^ ExecUnmount:a(sasbttttuii)^
  ExecRemount:a(sasbttttuii)^`;

const AUTOMOUNT = 'Where:s ExtraOptions:s DirectoryMode:u Result:s* TimeoutIdleUSec:t';

const SWAP = `
  What:s* Priority:i* Options:s* TimeoutUSec:t ControlPID:u* Result:s* UID:u* GID:u* ExecActivate:a(sasbttttuii)^
  ExecDeactivate:a(sasbttttuii)^`;

const SCOPE = 'Controller:s* TimeoutStopUSec:t Result:s* RuntimeMaxUSec:t RuntimeRandomizedExtraUSec:t OOMPolicy:s';

const DEVICE = 'SysFSPath:s*';

const JOB = 'Id:u Unit:(so) JobType:s State:s* ActivationDetails:a(ss)';

const MANAGER = `
  Version:s Features:s Virtualization:s ConfidentialVirtualization:s Architecture:s Tainted:s FirmwareTimestamp:@
  LoaderTimestamp:@ KernelTimestamp:@ InitRDTimestamp:@ UserspaceTimestamp:@ FinishTimestamp:@
  ShutdownStartTimestamp:@ SecurityStartTimestamp:@ SecurityFinishTimestamp:@ GeneratorsStartTimestamp:@
  GeneratorsFinishTimestamp:@ UnitsLoadStartTimestamp:@ UnitsLoadFinishTimestamp:@ UnitsLoadTimestamp:@
  InitRDSecurityStartTimestamp:@ InitRDSecurityFinishTimestamp:@ InitRDGeneratorsStartTimestamp:@
  InitRDGeneratorsFinishTimestamp:@ InitRDUnitsLoadStartTimestamp:@ InitRDUnitsLoadFinishTimestamp:@ LogLevel:s~
  LogTarget:s~ NNames:u~ NFailedUnits:u* NJobs:u~ NInstalledJobs:u~ NFailedJobs:u~ Progress:d~ Environment:as~
  ConfirmSpawn:b ShowStatus:b~ UnitPath:as DefaultStandardOutput:s DefaultStandardError:s WatchdogDevice:s
  WatchdogLastPingTimestamp:@~ RuntimeWatchdogUSec:t~ RuntimeWatchdogPreUSec:t~ RuntimeWatchdogPreGovernor:s~
  RebootWatchdogUSec:t~ KExecWatchdogUSec:t~ ServiceWatchdogs:b~ ControlGroup:s~ SystemState:s~ ExitCode:y~
  DefaultTimerAccuracyUSec:t DefaultTimeoutStartUSec:t DefaultTimeoutStopUSec:t DefaultTimeoutAbortUSec:t~
  DefaultDeviceTimeoutUSec:t DefaultRestartUSec:t DefaultStartLimitIntervalUSec:t DefaultStartLimitBurst:u
  DefaultCPUAccounting:b DefaultBlockIOAccounting:b DefaultIOAccounting:b DefaultIPAccounting:b
  DefaultMemoryAccounting:b DefaultTasksAccounting:b ${limits('Default')} DefaultTasksMax:t~
  DefaultMemoryPressureThresholdUSec:t~ DefaultMemoryPressureWatch:s~ TimerSlackNSec:t DefaultOOMPolicy:s
  DefaultOOMScoreAdjust:i CtrlAltDelBurstAction:s SoftRebootsCount:u`;

function declare(words: string, group?: Declaration['group']): Declaration[] {
  // systemd gives no signal for any property of resource control, as the counters among them change all the time.
  const usual = group === 'resources' ? 'false' : 'const';
  return splitOnSpace(words.replace(/(\w+):@(\S?)/g, '$1:t$2 $1Monotonic:t$2')).map((word) => {
    const [, name = '', signature = '', mark = ''] = /^(\w+):(.+?)([*^~]?)$/.exec(word) ?? [];
    return { name, signature, signalling: MARKS[mark] ?? usual, group };
  });
}

const SHARED = { resources: RESOURCES, exec: EXEC, kill: KILL };
const ALL_GROUPS = ['resources', 'exec', 'kill'] as const;

/** Each interface's own properties, and the shared groups that follow them. */
const INTERFACES = {
  manager: [MANAGER],
  job: [JOB],
  unit: [UNIT],
  service: [SERVICE, ...ALL_GROUPS],
  socket: [SOCKET, ...ALL_GROUPS],
  mount: [MOUNT, ...ALL_GROUPS],
  swap: [SWAP, ...ALL_GROUPS],
  scope: [SCOPE, 'resources', 'kill'],
  slice: ['', 'resources'],
  timer: [TIMER],
  path: [PATH],
  automount: [AUTOMOUNT],
  device: [DEVICE],
  target: [''],
} as const;

export function declarationsOf(owner: UnitType | 'unit' | 'job' | 'manager'): Declaration[] {
  const [own, ...groups] = INTERFACES[owner];
  return [...declare(own), ...groups.flatMap((group) => declare(SHARED[group], group))];
}
