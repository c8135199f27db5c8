// What the kernel's command line asks of an init. Any other word is for someone else, and systemd's generators read some more.
import { readBoolean } from '../../unit/booleans.js';
import { isUnitName } from '../../unit/names.js';
import { splitWords } from '../../unit/words.js';

const RUN_LEVELS = new Map([
  ...['emergency', '-b'].map((word) => [word, 'emergency.target'] as const),
  ...['rescue', 'single', '-s', 's', 'S', '1'].map((word) => [word, 'rescue.target'] as const),
  ...['2', '3', '4'].map((word) => [word, 'multi-user.target'] as const),
  ['5', 'graphical.target'],
]);

export interface KernelCommandLine {
  readonly unit?: string;
  readonly hostname?: string;
  readonly machineId?: string;
  readonly environment: readonly (readonly [string, string])[];
  /** With `auto`, the console shows progress only once a job is slow or has failed. */
  readonly showStatus?: boolean | 'auto';
  /** Each word that is meant for bootwave and cannot be used, with the reason. */
  readonly faults: readonly string[];
}

/** Of two words for one thing, the last counts. */
export function parseKernelCommandLine(text: string): KernelCommandLine {
  const [environment, faults]: [[string, string][], string[]] = [[], []];
  const found: { -readonly [Key in keyof KernelCommandLine]?: KernelCommandLine[Key] } = {};
  for (const { text: word } of splitWords(text, { escapes: 'kept', lenient: true })) {
    const [, written = '', value] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    const expect = (isRight: boolean, what: string): boolean => {
      if (!isRight) faults.push(`${word} on the kernel's command line is ignored: expected ${what}`);
      return isRight;
    };
    found.unit = RUN_LEVELS.get(word) ?? found.unit;
    if (word === 'quiet') found.showStatus ??= 'auto';
    const [, name = '', content = ''] = /^([A-Za-z_]\w*)=(.*)$/s.exec(value ?? '') ?? [];
    // The kernel takes a dash and an underscore for the same.
    switch (written.replaceAll('-', '_')) {
      case 'systemd.unit':
        if (expect(isUnitName(value ?? ''), "a unit's whole name, such as rescue.target")) found.unit = value;
        break;
      case 'systemd.hostname':
        if (expect(isHostname(value ?? ''), 'a host name')) found.hostname = value;
        break;
      case 'systemd.machine_id':
        if (expect(/^[\da-f]{32}$/i.test(value?.replaceAll('-', '') ?? ''), '32 hexadecimal digits'))
          found.machineId = value;
        break;
      case 'systemd.setenv':
        if (expect(name !== '', 'NAME=value')) environment.push([name, content]);
        break;
      case 'systemd.show_status': {
        const shown = value === 'auto' ? value : value === 'error' ? false : readBoolean(value ?? 'yes');
        if (expect(shown !== undefined, 'yes, no, auto or error')) found.showStatus = shown;
        break;
      }
    }
  }
  return { ...found, environment, faults };
}

export const isHostname = (name: string): boolean => name.length <= 64 && /^\w[\w-]*(\.\w[\w-]*)*$/.test(name);
