// Prints the results and errors of bootwave's commands, in colour where a terminal is there to show it.

import { fstatSync, writeFileSync } from 'node:fs';
import { isatty } from 'node:tty';
import { BootwaveError, causeOf, messageOf } from '../../base/errors.js';
import { type Look, lookOf, safeLines, text, toJson } from '../../report/terminal.js';
import { wrapLines } from '../../report/wrap.js';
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

export function printResult(json: boolean | undefined, value: unknown, lines: (look: Look) => readonly string[]): void {
  if (json) printJson(value);
  else print(lines);
}

export function writeOutput(file: string, content: string): void {
  try {
    writeFileSync(file, content);
  } catch (error) {
    throw new BootwaveError(`${file} cannot be written: ${causeOf(error)}`);
  }
}

/** Prints a failure without its stack, unless BOOTWAVE_DEBUG is set, and sets the exit code. */
export function reportFailure(error: unknown): void {
  const message = process.env.BOOTWAVE_DEBUG && error instanceof Error ? (error.stack ?? '') : messageOf(error);
  complain(({ paint }) => [`${paint.red('error:')} ${safeLines(message)}`]);
  process.exitCode = error instanceof BootwaveError ? error.exitCode : 1;
}
