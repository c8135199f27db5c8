// The values of Ready= and Alive=: ways to ask a program that knows nothing of sd_notify how it is.

import { messageOf } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Position } from './dependency.js';
import { integer } from './directives/values.js';
import { ValueError } from './value-error.js';
import { expandVariables } from './variables.js';

/** A probe as it is written. Its specifiers are expanded, and its variables not yet. */
export interface Probe {
  readonly key: 'Ready' | 'Alive';
  readonly text: string;
  readonly at: Position;
}

export type ProbeTarget =
  | { readonly kind: 'tcp'; readonly host: string; readonly port: number }
  | { readonly kind: 'url'; readonly host: string; readonly port: number; readonly url: URL }
  | { readonly kind: 'unix'; readonly path: string }
  | { readonly kind: 'exec'; readonly command: string }
  | { readonly kind: 'log'; readonly pattern: RegExp };

export const isUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** Throws for what can be seen to be wrong before the variables are known. */
export function checkProbe(probe: Probe): void {
  const { key, text } = probe;
  const kind = /^(tcp|unix|exec|log):\s*\S/.exec(text)?.[1];
  if (kind === 'log' && key === 'Alive')
    throw new ValueError('log: serves only Ready=, as an old line does not show that a program is still alive');
  // A value such as ${HEALTH_URL} shows its kind only once it is expanded.
  if (!kind && !isUrl(text) && !text.startsWith('$')) throw unknownForm(probe, text);
  if (kind === 'exec') return;
  let usesVariables = false;
  const get = (): string => {
    usesVariables = true;
    return 'x';
  };
  expandVariables(text, { get, unset: () => {} });
  if (!usesVariables || kind === 'log') resolveProbe(probe, get);
}

/** Expands a probe's variables, and reads the result. */
export function resolveProbe(probe: Probe, get: (name: string) => string | undefined): ProbeTarget {
  const unset = (name: string): never => {
    throw new ValueError(`the variable ${name} is not set`);
  };
  const after = (text: string): string => text.slice(text.indexOf(':') + 1).trim();
  // The shell expands a command's variables, so that a value never becomes part of the script.
  if (probe.text.startsWith('exec:')) return { kind: 'exec', command: after(probe.text) };
  if (probe.text.startsWith('log:')) {
    const literal = (name: string): string | undefined => get(name)?.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    // An escaped dollar sign is the pattern's own, and starts no variable.
    const source = after(probe.text).replace(/\\./g, (pair) => (pair === '\\$' ? '\\$$' : pair));
    return { kind: 'log', pattern: patternOf(expandVariables(source, { get: literal, unset })) };
  }
  const text = expandVariables(probe.text, { get, unset });
  if (text.startsWith('tcp:')) return tcpTarget(after(text));
  if (text.startsWith('unix:') && after(text) !== '') return { kind: 'unix', path: after(text) };
  if (isUrl(text)) return urlTarget(text, probe.text);
  throw unknownForm(probe, probe.text);
}

function unknownForm({ key }: Probe, text: string): ValueError {
  const forms = `tcp:[HOST:]PORT, an http or https URL, unix:PATH${key === 'Ready' ? ', log:REGEX' : ''} or exec:COMMAND`;
  const hint = /^([\w.-]+:)?\d+$/.test(text) ? `; did you mean tcp:${text}?` : '';
  return new ValueError(`expected ${forms}, and got ${quote(text)}${hint}`);
}

function tcpTarget(text: string): ProbeTarget {
  const [, v6, host = v6 ?? 'localhost', port] =
    /^(?:\/\/)?(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d+)$/i.exec(text) ?? [];
  if (port === undefined) throw new ValueError(`expected tcp:PORT or tcp:HOST:PORT, and got ${quote(`tcp:${text}`)}`);
  return { kind: 'tcp', host: host || 'localhost', port: integer(1, 65535)(port) };
}

/** @param written Stands for the URL in a message, since a variable in it may hold a password. */
function urlTarget(text: string, written: string): ProbeTarget {
  if (!URL.canParse(text)) throw new ValueError(`${quote(written)} is not a valid URL`);
  const url = new URL(text);
  const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  return { kind: 'url', url, port, host: url.hostname.replace(/^\[|\]$/g, '') };
}

function patternOf(source: string): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new ValueError(
      `${quote(source)} is not a regular expression: ${messageOf(error).replace(/^.*: /s, '').toLowerCase()}`,
    );
  }
}
