// Limits, scheduling and the other properties of a process that need no privilege to lower.

import { constants } from 'node:fs';
import { hasCapability, isInUserNamespace, readProc } from '../../../linux/proc.js';
import { AT_FDCWD, longs, trySyscall } from '../../../linux/syscall.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import type { Limit } from '../../../unit/directives/exec-values.js';
import { CPU_POLICIES, IO_CLASSES, LIMIT_KEYS } from '../../../unit/directives/exec-values.js';
import { setsNothing } from '../../../unit/directives/table.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Script, Stakes } from '../processes/keeper-protocol.js';
import type { Run } from './run.js';

const ALWAYS_SET = ['LimitNOFILE'] as const;
const SCHED_RESET_ON_FORK = 0x40000000;
const PR_SET_TIMERSLACK = 29;
/** Programs that use select() fail with more, so systemd leaves it to each to raise its own. */
const USUAL_OPEN_FILES = 1024;
const IGNORE = longs(1, 0, 0, 0);

const hardLimits = new Map<number, number>();

const optional = (setting: string, exitCode: number): Stakes => ({ settings: [setting], exitCode });

export function addTuning(exec: ExecSettings, script: Script): void {
  const {
    Nice,
    OOMScoreAdjust,
    CPUSchedulingPolicy,
    CPUSchedulingPriority,
    CPUSchedulingResetOnFork,
    CoredumpFilter,
    IOSchedulingClass,
    IOSchedulingPriority,
    TimerSlackNSec,
  } = exec;
  script.add(undefined, 'umask', [exec.UMask]);
  if (exec.IgnoreSIGPIPE) script.add(undefined, 'rt_sigaction', [SIGNAL.PIPE, IGNORE, 0, 8]);
  if (Nice !== undefined) script.add(optional('Nice', EXIT_CODE.NICE), 'setpriority', [0, 0, Nice]);
  if (OOMScoreAdjust !== undefined)
    addWrite('oom_score_adj', String(OOMScoreAdjust), optional('OOMScoreAdjust', EXIT_CODE.OOM_ADJUST), script);
  if (CoredumpFilter !== undefined)
    addWrite('coredump_filter', String(CoredumpFilter), optional('CoredumpFilter', EXIT_CODE.LIMITS), script);
  if (CPUSchedulingPolicy || CPUSchedulingResetOnFork) {
    const policy = CPU_POLICIES.indexOf(CPUSchedulingPolicy ?? 'other');
    const priority =
      CPUSchedulingPolicy === 'fifo' || CPUSchedulingPolicy === 'rr' ? Math.max(1, CPUSchedulingPriority ?? 1) : 0;
    script.add(optional('CPUSchedulingPolicy', EXIT_CODE.SETSCHEDULER), 'sched_setscheduler', [
      0,
      policy | (CPUSchedulingResetOnFork ? SCHED_RESET_ON_FORK : 0),
      Int32Array.of(priority),
    ]);
  }
  if (IOSchedulingClass || IOSchedulingPriority !== undefined) {
    const name = IOSchedulingClass ?? 'best-effort';
    const ioClass = IO_CLASSES.includes(name) ? IO_CLASSES.indexOf(name) : Number(name);
    script.add(optional('IOSchedulingClass', EXIT_CODE.IOPRIO), 'ioprio_set', [
      1,
      0,
      (ioClass << 13) | (ioClass === 0 ? 0 : (IOSchedulingPriority ?? 4)),
    ]);
  }
  if (TimerSlackNSec !== undefined)
    script.add(optional('TimerSlackNSec', EXIT_CODE.TIMERSLACK), 'prctl', [
      PR_SET_TIMERSLACK,
      Math.min(2 ** 53, Math.round(TimerSlackNSec * 1e6)),
    ]);
}

function addWrite(name: string, text: string, stakes: Stakes, script: Script): void {
  const file = { resultOf: script.add(stakes, 'openat', [AT_FDCWD, `/proc/self/${name}`, constants.O_WRONLY]) };
  script.add(stakes, 'write', [file, text, text.length]);
  script.add(undefined, 'close', [file]);
}

/** A limit above the manager's own, which it may not raise, is brought down to that, as systemd does. */
export function addLimits(exec: ExecSettings, script: Script, run: Run): void {
  for (const key of setsNothing(exec) ? ALWAYS_SET : LIMIT_KEYS) {
    const wanted: Limit | undefined = exec[key];
    if (wanted === undefined && key !== 'LimitNOFILE') continue;
    const resource = LIMIT_KEYS.indexOf(key);
    const own = hardLimits.get(resource) ?? hardLimit(resource);
    hardLimits.set(resource, own);
    const { soft, hard } = wanted ?? { soft: Math.min(USUAL_OPEN_FILES, own), hard: own };
    const ceiling =
      wanted && mayRaiseLimits() ? (key === 'LimitNOFILE' ? mostOpenFiles() : Number.POSITIVE_INFINITY) : own;
    if (soft > ceiling && Number.isFinite(soft))
      run.adjusted(key, `it is lowered to ${ceiling}, the most that the manager may give`);
    const stakes = { exitCode: EXIT_CODE.LIMITS, what: `cannot set ${key}=` };
    script.add(stakes, 'prlimit64', [0, resource, longs(Math.min(soft, ceiling), Math.min(hard, ceiling)), 0]);
  }
}

/** The kernel counts only a capability in the first user namespace for this. */
const mayRaiseLimits = (): boolean => hasCapability('SYS_RESOURCE') && !isInUserNamespace();

const mostOpenFiles = (): number => Number(readProc('/proc/sys/fs/nr_open')) || 2 ** 20;

function hardLimit(resource: number): number {
  const limits = new BigInt64Array(2);
  trySyscall('prlimit64', 0, resource, 0, limits);
  return limits[1] === -1n ? Number.POSITIVE_INFINITY : Number(limits[1]);
}
