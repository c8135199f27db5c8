import { writeFileSync } from 'node:fs';
import { causeOf } from '../load/disk.js';
import { type Look, lookOf, safeLines, text, toJson } from '../report/terminal.js';
import { BootwaveError, messageOf } from '../unit/diagnostic.js';

export function lookFor(stream: NodeJS.WriteStream): Look {
  const colour = stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return lookOf(colour, (stream.isTTY && stream.columns) || 120);
}

/** A reader that has gone, as `head` does, is no fault. */
function write(stream: NodeJS.WriteStream, content: string): void {
  if (content === '') return;
  if (stream.listenerCount('error') === 0) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'EPIPE') process.exit();
      if (stream === process.stdout) process.stderr.write(`error: cannot write the output: ${error.message}\n`);
      process.exit(1);
    });
  }
  stream.write(content);
}

export const printText = (content: string): void => write(process.stdout, content);

export const printJson = (value: unknown): void => printText(toJson(value));

/** Results go to standard output. */
export const print = (lines: (look: Look) => readonly string[]): void =>
  printText(text(lines(lookFor(process.stdout))));

/** Diagnostics go to standard error. */
export const complain = (lines: (look: Look) => readonly string[]): void =>
  write(process.stderr, text(lines(lookFor(process.stderr))));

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
