// Reads a command line as getopt does, for `systemctl` and `journalctl`. They must take exactly the spellings that systemd's
// tools take, which commander does not, and configuration tools call them hundreds of times, so they must start quickly.
import { BootwaveError } from '../../base/errors.js';

/** Each flag as `long`, `long|s`, and with `=` where it takes a value or `=?` where it may. */
export type FlagSpecs = string;

export class Arguments {
  readonly words: string[] = [];
  private readonly given = new Map<string, string[]>();
  private readonly order: string[] = [];

  constructor(argv: readonly string[], specs: FlagSpecs) {
    const flags = specs
      .trim()
      .split(/\s+/)
      .map((spec) => {
        const [, long = '', short, value] = /^([\w-]+)(?:\|(\w))?(=\??)?$/.exec(spec) ?? [];
        return { long, short, value };
      });
    const rest = [...argv];
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (word === '--') this.words.push(...rest.splice(0));
      else if (!/^-./.test(word)) this.words.push(word);
      else {
        const isLong = word.startsWith('--');
        const [name = '', attached] = isLong ? word.slice(2).split(/=(.*)/s) : [word[1], word.slice(2) || undefined];
        // A long name may be cut short, as long as no other starts alike.
        const alike = flags.filter(({ long, short }) => (isLong ? long.startsWith(name) : short === name));
        const flag = alike.length === 1 ? alike[0] : alike.find(({ long }) => long === name);
        if (!flag && alike.length > 1)
          throw new BootwaveError(`--${name} could be ${alike.map(({ long }) => `--${long}`).join(' or ')}`);
        if (!flag)
          throw new BootwaveError(`unknown option ${isLong ? '--' : '-'}${name}; --help lists those that work here`);
        if (!flag.value && !isLong && attached) rest.unshift(`-${attached}`);
        const takesNext =
          attached === undefined &&
          (flag.value === '=' ||
            (flag.value === '=?' && /^([+-]?\d+|all|[\da-f]{32}([+-]\d+)?)$/i.test(rest[0] ?? '')));
        const value = takesNext ? rest.shift() : flag.value || isLong ? (attached ?? '') : '';
        if (value === undefined) throw new BootwaveError(`${word} needs a value`);
        this.given.set(flag.long, [...this.all(flag.long), value]);
        this.order.push(flag.long);
      }
    }
  }

  has(flag: string): boolean {
    return this.given.has(flag);
  }

  /** Which of several flags that undo each other was given last. */
  lastOf(...flags: readonly string[]): string | undefined {
    return this.order.findLast((flag) => flags.includes(flag));
  }

  /** The last value given. */
  value(flag: string): string | undefined {
    return this.all(flag).at(-1);
  }

  all(flag: string): readonly string[] {
    return this.given.get(flag) ?? [];
  }

  /** Every value, split at commas. */
  list(flag: string): string[] {
    return this.all(flag)
      .flatMap((value) => value.split(','))
      .filter(Boolean);
  }
}
