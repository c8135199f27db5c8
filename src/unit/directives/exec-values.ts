// Parsers for the execution settings that have a grammar of their own.

import { quote, withoutPrefix, withoutSuffix } from '../../base/strings.js';
import { isVariableName } from '../environment-file.js';
import { parseTimeSpan, SECOND } from '../time-span.js';
import { ValueError, withFatality } from '../value-error.js';
import { splitOnColons, splitOnSpace, unescapeC } from '../words.js';
import { type ParseContext, type Parser, parseWords, type Setting, setting } from './row.js';
import { absolutePath, byteSize, checkedPath, integer, type OptionalPath, oneOf } from './values.js';

export const variable: Parser<readonly [string, string]> = (text, context) => {
  const assignment = context.expand(text);
  const sign = assignment.indexOf('=');
  const name = assignment.slice(0, Math.max(sign, 0));
  if (isVariableName(name)) return [name, assignment.slice(sign + 1)];
  throw new ValueError(`${quote(assignment)} is not NAME=value${sign < 0 ? '; quote a value that holds spaces' : ''}`);
};

/** `~` stands for the user's home. */
export const workingDirectory: Parser<OptionalPath> = (text, context) => {
  const optional = text.startsWith('-');
  const path = text.slice(optional ? 1 : 0);
  return { optional, path: path === '~' ? path : withFatality(!optional, () => absolutePath(path, context)) };
};

export type Stream =
  | { readonly kind: 'inherit' | 'null' | 'tty' | 'tty-force' | 'tty-fail' | 'socket' | 'data' | 'journal' }
  | { readonly kind: 'file' | 'append' | 'truncate'; readonly path: string }
  | { readonly kind: 'fd'; readonly name: string | undefined };

function locatedStream(
  text: string,
  context: ParseContext,
  kinds: readonly ('file' | 'append' | 'truncate')[],
): Stream | undefined {
  if (text === 'fd' || text.startsWith('fd:')) return { kind: 'fd', name: context.expand(text.slice(3)) || undefined };
  const kind = kinds.find((candidate) => text.startsWith(`${candidate}:`));
  return kind && { kind, path: absolutePath(text.slice(kind.length + 1), context) };
}

export const inputStream: Parser<Stream> = (text, context) =>
  locatedStream(text, context, ['file']) ?? {
    kind: oneOf('null', 'tty', 'tty-force', 'tty-fail', 'socket', 'data')(text),
  };

export const outputStream: Parser<Stream> = (text, context) => {
  if (['journal', 'kmsg', 'syslog'].includes(withoutSuffix(text, '+console'))) return { kind: 'journal' };
  return (
    locatedStream(text, context, ['file', 'append', 'truncate']) ?? {
      kind: oneOf('inherit', 'null', 'tty', 'socket', 'journal')(text),
    }
  );
};

export const inputText: Parser<Uint8Array> = (text, context) => Buffer.from(`${context.expand(unescapeC(text))}\n`);

export function base64(text: string): Uint8Array {
  if (!/^[A-Za-z0-9+/\s]*={0,2}$/.test(text)) throw new ValueError('the value is not Base64');
  return Buffer.from(text, 'base64');
}

export interface Limit {
  readonly soft: number;
  readonly hard: number;
}

const LIMIT_SCALES = {
  count: integer(0, Number.MAX_VALUE),
  bytes: byteSize,
  seconds: (text: string) => Math.ceil(parseTimeSpan(text) / SECOND),
  microseconds: (text: string) => Math.round(parseTimeSpan(text, 1e-3) * 1000),
  /** With a sign it is a nice level, which the kernel counts down from 20. */
  nice: (text: string) => (/^[+-]/.test(text) ? 20 - integer(-20, 19)(text) : integer(0, 40)(text)),
};

export const limit =
  (scale: keyof typeof LIMIT_SCALES) =>
  (text: string): Limit => {
    const [soft = 0, hard = soft, extra] = text
      .split(':')
      .map((part) => (part === 'infinity' ? Number.POSITIVE_INFINITY : LIMIT_SCALES[scale](part)));
    if (soft > hard || extra !== undefined)
      throw new ValueError(`expected SOFT:HARD with the soft limit no higher, and got ${quote(text)}`);
    return { soft, hard };
  };

/** In the order of their numbers. */
export const CAPABILITIES: readonly string[] =
  splitOnSpace(`CHOWN DAC_OVERRIDE DAC_READ_SEARCH FOWNER FSETID KILL SETGID SETUID SETPCAP
  LINUX_IMMUTABLE NET_BIND_SERVICE NET_BROADCAST NET_ADMIN NET_RAW IPC_LOCK IPC_OWNER SYS_MODULE SYS_RAWIO SYS_CHROOT SYS_PTRACE
  SYS_PACCT SYS_ADMIN SYS_BOOT SYS_NICE SYS_RESOURCE SYS_TIME SYS_TTY_CONFIG MKNOD LEASE AUDIT_WRITE AUDIT_CONTROL SETFCAP
  MAC_OVERRIDE MAC_ADMIN SYSLOG WAKE_ALARM BLOCK_SUSPEND AUDIT_READ PERFMON BPF CHECKPOINT_RESTORE`);

/** Each of these lists is in the order of the kernel's numbers, or bits. */
export const CPU_POLICIES = ['other', 'fifo', 'rr', 'batch', '', 'idle'];
export const IO_CLASSES = ['none', 'realtime', 'best-effort', 'idle'];
export const SECURE_BITS = ['noroot', 'no-setuid-fixup', 'keep-caps'].flatMap((name) => [name, `${name}-locked`]);

export const secureBits = (names: readonly string[]): number =>
  names.reduce((bits, name) => bits | (1 << SECURE_BITS.indexOf(name)), 0);

export const ALL_CAPABILITIES = (1n << 64n) - 1n;

export function capabilityBit(name: string): bigint {
  const upper = name.toUpperCase();
  const number = upper.startsWith('CAP_')
    ? CAPABILITIES.indexOf(upper.slice(4))
    : /^\d\d?$/.test(name)
      ? Number(name)
      : -1;
  if (number < 0 || number > 62)
    throw new ValueError(`${quote(name)} is not a capability such as CAP_NET_BIND_SERVICE`);
  return 1n << BigInt(number);
}

/** Lines add to the set or, after `~`, take from it. The first line, and one with no names, starts afresh. */
export const capabilitySet = (initial: bigint): Setting<bigint> => ({
  ...setting(capabilityBit, initial),
  parse(text, context, previous) {
    const inverted = text.startsWith('~');
    const named = parseWords(text.slice(inverted ? 1 : 0), context, capabilityBit).reduce((set, bit) => set | bit, 0n);
    if (named === 0n || previous === initial) return inverted ? ALL_CAPABILITIES & ~named : named;
    return inverted ? previous & ~named : previous | named;
  },
});

/** One line of a filter: the words that it allows or, after `~`, denies. */
export interface FilterLine {
  readonly denies: boolean;
  readonly words: readonly string[];
}

export const filterLine =
  (word: Parser<string>): Parser<FilterLine> =>
  (text, context) => ({ denies: text.startsWith('~'), words: parseWords(withoutPrefix(text, '~'), context, word) });

export const matching =
  (pattern: RegExp, example: string) =>
  (text: string): string => {
    if (pattern.test(text)) return text;
    throw new ValueError(`expected a word such as ${example}, and got ${quote(text)}`);
  };

export interface ManagedDirectory {
  readonly path: string;
  /** A second name for it, made as a link. */
  readonly link: string | undefined;
  readonly readOnly: boolean;
}

export const managedDirectory: Parser<ManagedDirectory> = (text, context) => {
  const [path = '', link, flags] = splitOnColons(text).map((field) => context.expand(field));
  if (`${path}/`.startsWith('private/')) throw new ValueError('the name "private" is reserved');
  return {
    path: checkedPath(path, 'relative'),
    link: link ? checkedPath(link, 'relative') : undefined,
    readOnly: Boolean(flags && oneOf('ro')(flags)),
  };
};

/** A `+` says that the path lies under RootDirectory=. */
export const sandboxPath: Parser<OptionalPath & { readonly inRoot: boolean }> = (text, context) => ({
  path: absolutePath(withoutPrefix(withoutPrefix(text, '-'), '+'), context),
  optional: text.startsWith('-'),
  inRoot: withoutPrefix(text, '-').startsWith('+'),
});

export interface BindPath {
  readonly source: string;
  readonly destination: string;
  readonly optional: boolean;
  readonly recursive: boolean;
}

export const bindPath: Parser<BindPath> = (text, context) => {
  const [source = '', destination = source, option = 'rbind'] = splitOnColons(withoutPrefix(text, '-'));
  return {
    source: absolutePath(source, context),
    destination: absolutePath(destination, context),
    optional: text.startsWith('-'),
    recursive: oneOf('rbind', 'norbind')(option) === 'rbind',
  };
};

export const temporaryFileSystem: Parser<{ readonly path: string; readonly options: string }> = (text, context) => {
  const [path = '', ...options] = text.split(':');
  return { path: absolutePath(path, context), options: options.join(':') };
};

export interface Credential {
  readonly id: string;
  /** The data of a SetCredential=, or where a LoadCredential= finds it. */
  readonly value: string;
}

export const credential =
  (kind: 'set' | 'load'): Parser<Credential> =>
  (text, context) => {
    const colon = text.indexOf(':');
    const id = context.expand(colon < 0 ? text : text.slice(0, colon));
    if (!/^(?!\.\.?$)[^/\p{Cc}]{1,255}$/u.test(id))
      throw new ValueError("the credential's name must be usable as a file name");
    if (colon < 0 && kind === 'set') throw new ValueError('expected NAME:VALUE');
    const value = text.slice(colon + 1);
    return { id, value: kind === 'set' ? unescapeC(value) : context.expand(value) };
  };

/** The first line says which kind of list it is. A line of the same kind adds to it, and one of the other takes from it. */
export function fold(lines: readonly FilterLine[], expand: (word: string) => string[]) {
  const isAllowList = !lines[0]?.denies;
  const listed = new Map<string, string | undefined>();
  const excepted = new Map<string, string | undefined>();
  for (const { denies, words } of lines) {
    for (const [word = '', errno] of words.map((each) => each.split(':'))) {
      // Only a call that is denied can have an error, and systemd passes over any other word that has one.
      if (errno !== undefined && !denies) continue;
      const [to, from] = denies === isAllowList ? [excepted, listed] : [listed, excepted];
      for (const name of expand(word)) {
        to.set(name, errno);
        from.delete(name);
      }
    }
  }
  return { isAllowList, listed, excepted };
}

/** In the order of the kernel's numbers. */
export const LIMIT_KEYS = [
  ...(['CPU', 'FSIZE', 'DATA', 'STACK', 'CORE', 'RSS', 'NPROC', 'NOFILE'] as const),
  ...(['MEMLOCK', 'AS', 'LOCKS', 'SIGPENDING', 'MSGQUEUE', 'NICE', 'RTPRIO', 'RTTIME'] as const),
].map((name) => `Limit${name}` as const);
