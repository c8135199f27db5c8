// Prints the results and errors of bootwave's commands, in colour where a terminal is there to show it.

import { fstatSync, writeFileSync } from 'node:fs';
import { isatty } from 'node:tty';
import { BootwaveError, explained, messageOf } from '../../base/errors.js';
import { severityLabel } from '../../report/diagnostics.js';
import { type Look, lookOf, safe, safeLines, text, toJson } from '../../report/terminal.js';
import { wrapLines } from '../../report/wrap.js';
import type { Severity } from '../../unit/diagnostic.js';
import { writeAll } from './write.js';

/** Only a device can be a terminal, and asking that first saves loading Node's streams for a pipe. */
export function lookFor(fd: 1 | 2): Look {
  if (!fstatSync(fd).isCharacterDevice() || !isatty(fd)) return lookOf(false, 120);
  const look = lookOf(
    !process.env.NO_COLOR && process.env.TERM !== 'dumb',
    (fd === 1 ? process.stdout : process.stderr).columns || 120,
  );
  return { ...look, isTerminal: true };
}

function fitted(fd: 1 | 2, lines: (look: Look) => readonly string[]): string {
  const look = lookFor(fd);
  return text(look.isTerminal ? wrapLines(lines(look), look.width) : lines(look));
}

export const printText = (content: string): void => writeAll(1, content);

export const printJson = (value: unknown): void => printText(toJson(value));

/** Results go to standard output. */
export const print = (lines: (look: Look) => readonly string[]): void => printText(fitted(1, lines));

/** Diagnostics go to standard error. */
export const complain = (lines: (look: Look) => readonly string[]): void => writeAll(2, fitted(2, lines));

/** Prints each message behind the label of its severity. */
export const remark = (severity: Severity, ...messages: readonly string[]): void =>
  complain((look) => messages.map((message) => `${severityLabel(severity, look)} ${safe(message)}`));

export function printResult(json: boolean | undefined, value: object, lines: (look: Look) => readonly string[]): void {
  if (json) printJson({ version: 1, ...value });
  else print(lines);
}

export const writeOutput = (file: string, content: string): void =>
  explained(`${file} cannot be written`, () => writeFileSync(file, content));

/** Prints a failure without its stack, unless BOOTWAVE_DEBUG is set, and sets the exit code. */
export function reportFailure(error: unknown): void {
  const message = process.env.BOOTWAVE_DEBUG && error instanceof Error ? (error.stack ?? '') : messageOf(error);
  complain(({ paint }) => [`${paint.red('error:')} ${safeLines(message)}`]);
  process.exitCode = error instanceof BootwaveError ? error.exitCode : 1;
}
