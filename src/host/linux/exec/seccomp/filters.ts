// The seccomp filters that a unit's settings ask for.

import { constants } from 'node:fs';
import { CLONE, ERRNO, trySyscall } from '../../../../linux/syscall.js';
import { callsIn } from '../../../../linux/syscall-sets.js';
import type { ExecSettings } from '../../../../unit/directives/exec.js';
import type { FilterLine } from '../../../../unit/directives/exec-values.js';
import { fold } from '../../../../unit/directives/exec-values.js';
import { splitOnSpace } from '../../../../unit/words.js';
import { personalityOf } from '../placement.js';
import { ALLOW, type ArgumentTest, assemble, failWith, KILL, LOG, type Rule } from './bpf.js';

export interface Filter {
  readonly settings: readonly string[];
  readonly program: Uint8Array;
}

/** In the order of their numbers, from 1. */
const FAMILIES =
  splitOnSpace(`UNIX INET AX25 IPX APPLETALK NETROM BRIDGE ATMPVC X25 INET6 ROSE DECnet NETBEUI SECURITY KEY NETLINK
  PACKET ASH ECONET ATMSVC RDS SNA IRDA PPPOX WANPIPE LLC IB MPLS CAN TIPC BLUETOOTH IUCV RXRPC ISDN PHONET IEEE802154 CAIF ALG NFC
  VSOCK KCM QIPCRTR SMC XDP MCTP`);
const FAMILY_SYNONYMS: Readonly<Record<string, string>> = { LOCAL: 'UNIX', FILE: 'UNIX', ROUTE: 'NETLINK' };
const [PROT_WRITE, PROT_EXEC, SHM_EXEC] = [2, 4, 0o100000];
const MOST_ERRNO = 4095;
/** Node names only the errors of POSIX. These are Linux's own: each run starts with its first number. */
const LINUX_ERRORS = {
  15: 'ENOTBLK',
  44: 'ECHRNG EL2NSYNC EL3HLT EL3RST ELNRNG EUNATCH ENOCSI EL2HLT EBADE EBADR EXFULL ENOANO EBADRQC EBADSLT',
  64: 'ENONET ENOPKG EREMOTE ENOLINK EADV ESRMNT ECOMM',
  76: 'ENOTUNIQ EBADFD EREMCHG ELIBACC ELIBBAD ELIBSCN ELIBMAX ELIBEXEC EILSEQ ERESTART ESTRPIPE EUSERS',
  94: 'ESOCKTNOSUPPORT EOPNOTSUPP EPFNOSUPPORT',
  108: 'ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED EHOSTDOWN',
  117: `EUCLEAN ENOTNAM ENAVAIL EISNAM EREMOTEIO EDQUOT ENOMEDIUM EMEDIUMTYPE ECANCELED ENOKEY EKEYEXPIRED EKEYREVOKED
    EKEYREJECTED EOWNERDEAD ENOTRECOVERABLE ERFKILL EHWPOISON`,
};
const ERROR_NUMBERS: Readonly<Record<string, number | undefined>> = {
  ...ERRNO,
  ...Object.fromEntries(
    Object.entries(LINUX_ERRORS).flatMap(([first, names]) =>
      splitOnSpace(names).map((name, index) => [name, Number(first) + index]),
    ),
  ),
};
const QUERY_PERSONALITY = 0xffffffff;

const has = (index: number, bits: number): ArgumentTest => ({ index, mask: bits, value: bits });
const isNot = (index: number, value: number): ArgumentTest => ({ index, value, negated: true });
const refuse = (syscall: string, ...when: ArgumentTest[]): Rule => ({ syscall, when, action: failWith(ERRNO.EPERM) });
/** Its arguments lie in memory, which a filter cannot read; the C library then uses the older call. */
const hide = (syscall: string): Rule => ({ syscall, action: failWith(ERRNO.ENOSYS) });

const refuseAll = (word: string): Rule[] => callsIn(word).map((name) => refuse(name));

const RESTRICTIONS: { readonly [Key in keyof ExecSettings]?: (exec: ExecSettings) => Rule[] | false } = {
  MemoryDenyWriteExecute: (exec) =>
    exec.MemoryDenyWriteExecute && [
      refuse('mmap', has(2, PROT_WRITE | PROT_EXEC)),
      refuse('mprotect', has(2, PROT_EXEC)),
      refuse('pkey_mprotect', has(2, PROT_EXEC)),
      refuse('shmat', has(2, SHM_EXEC)),
    ],
  RestrictRealtime: (exec) =>
    exec.RestrictRealtime && [
      refuse('sched_setscheduler', ...[0, 3, 5].map((policy) => ({ ...isNot(1, policy), mask: 0xff }))),
      refuse('sched_setattr'),
    ],
  RestrictSUIDSGID: (exec) => exec.RestrictSUIDSGID && [...[0o4000, 0o2000].flatMap(refuseMode), hide('openat2')],
  LockPersonality: (exec) =>
    exec.LockPersonality && [
      refuse(
        'personality',
        isNot(0, QUERY_PERSONALITY),
        isNot(0, personalityOf(exec) ?? trySyscall('personality', QUERY_PERSONALITY)),
      ),
    ],
  ProtectClock: (exec) => exec.ProtectClock && refuseAll('@clock'),
  ProtectHostname: (exec) => exec.ProtectHostname !== 'no' && [refuse('sethostname'), refuse('setdomainname')],
  ProtectKernelModules: (exec) => exec.ProtectKernelModules && refuseAll('@module'),
  ProtectKernelLogs: (exec) => exec.ProtectKernelLogs && [refuse('syslog')],
  PrivateDevices: (exec) => exec.PrivateDevices && refuseAll('@raw-io'),
  SystemCallArchitectures: (exec) => exec.SystemCallArchitectures.length > 0 && [],
  RestrictAddressFamilies: (exec) =>
    exec.RestrictAddressFamilies.length > 0 && familyRules(exec.RestrictAddressFamilies),
  RestrictNamespaces: (exec) => namespaceRules(exec.RestrictNamespaces),
};

/** The list of system calls comes last, since it may forbid installing another filter. */
export function filtersOf(exec: ExecSettings, warn: (message: string) => void): Filter[] {
  const filters: Filter[] = [];
  const restrictions = Object.entries(RESTRICTIONS).flatMap(([setting, rulesOf]) => {
    const rules = rulesOf(exec);
    return rules ? [{ setting, rules }] : [];
  });
  if (restrictions.length > 0)
    filters.push({
      settings: restrictions.map(({ setting }) => setting),
      program: assemble(
        restrictions.flatMap(({ rules }) => rules),
        ALLOW,
      ),
    });

  for (const word of [...exec.SystemCallFilter, ...exec.SystemCallLog].flatMap(({ words }) => words)) {
    if (word.startsWith('@') && callsIn(word.replace(/:.*/, '')).length === 0)
      warn(`${word} is not a set of system calls, and is passed over`);
  }
  if (exec.SystemCallLog.length > 0) {
    const { isAllowList, listed } = fold(exec.SystemCallLog, callsIn);
    const rules = Array.from(listed.keys(), (syscall) => ({ syscall, action: isAllowList ? LOG : ALLOW }));
    filters.push({ settings: ['SystemCallLog'], program: assemble(rules, isAllowList ? ALLOW : LOG) });
  }
  if (exec.SystemCallFilter.length > 0) filters.push({ settings: ['SystemCallFilter'], program: callFilter(exec) });
  return filters;
}

function actionFor(errno: string | undefined): number {
  const number = /^\d+$/.test(errno ?? '') ? Number(errno) : ERROR_NUMBERS[errno ?? ''];
  // With 0 the call does nothing, and reports success.
  return number === undefined ? KILL : failWith(Math.min(number, MOST_ERRNO));
}

function callFilter({ SystemCallFilter: lines, SystemCallErrorNumber }: ExecSettings): Uint8Array {
  const { isAllowList, listed, excepted } = fold(
    lines[0]?.denies ? lines : [{ denies: false, words: ['@default'] }, ...lines],
    callsIn,
  );
  const denials = Array.from(isAllowList ? excepted : listed, ([syscall, errno]) => ({
    syscall,
    action: actionFor(errno ?? SystemCallErrorNumber),
  }));
  if (!isAllowList) return assemble(denials, ALLOW);
  return assemble(
    [...Array.from(listed.keys(), (syscall) => ({ syscall, action: ALLOW })), ...denials],
    actionFor(SystemCallErrorNumber),
  );
}

function familyRules(lines: readonly FilterLine[]): Rule[] {
  const { isAllowList, listed } = fold(lines, (word) => [FAMILY_SYNONYMS[word.slice(3)] ?? word.slice(3)]);
  const numbers = Array.from(listed.keys(), (name) => FAMILIES.indexOf(name) + 1).filter((number) => number > 0);
  const action = failWith(ERRNO.EAFNOSUPPORT);
  if (isAllowList) return [{ syscall: 'socket', when: numbers.map((number) => isNot(0, number)), action }];
  return numbers.map((value) => ({ syscall: 'socket', when: [{ index: 0, value }], action }));
}

function namespaceRules(lines: readonly FilterLine[]): Rule[] | false {
  if (lines.length === 0) return false;
  const kinds = Object.keys(CLONE);
  // `yes` denies every kind, and `no` allows every kind.
  const spelt = lines.map((line) =>
    line.words[0] === 'yes' || line.words[0] === 'no' ? { denies: line.words[0] === 'yes', words: kinds } : line,
  );
  const { isAllowList, listed } = fold(spelt, (word) => [word]);
  const denied = Object.entries(CLONE)
    .filter(([kind]) => listed.has(kind) !== isAllowList)
    .map(([, flag]) => flag);
  if (denied.length === 0) return false;
  const rules = denied.flatMap((flag) => [
    refuse('unshare', has(0, flag)),
    refuse('setns', has(1, flag)),
    ...(flag === CLONE.time ? [] : [refuse('clone', has(0, flag))]),
  ]);
  return [...rules, refuse('setns', { index: 1, value: 0 }), hide('clone3')];
}

function refuseMode(bit: number): Rule[] {
  const modeAt = {
    chmod: 1,
    fchmod: 1,
    fchmodat: 2,
    fchmodat2: 2,
    mkdir: 1,
    mkdirat: 2,
    mknod: 1,
    mknodat: 2,
    creat: 1,
  };
  return [
    ...Object.entries(modeAt).map(([syscall, index]) => refuse(syscall, has(index, bit))),
    refuse('open', has(1, constants.O_CREAT), has(2, bit)),
    refuse('openat', has(2, constants.O_CREAT), has(3, bit)),
  ];
}
