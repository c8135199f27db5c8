// Runs this machine's own programs for the formats that bootwave does not decode itself. None needs privileges.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, existsSync, ftruncateSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { BootwaveError, causeOf, errorCode } from '../../base/errors.js';
import { Bytes, isZeros, pipeBytes } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';

/** With the package that has each in Debian and Ubuntu. */
const PACKAGES = {
  debugfs: 'e2fsprogs',
  unsquashfs: 'squashfs-tools',
  bsdtar: 'libarchive-tools',
  partx: 'util-linux',
  xargs: 'findutils',
  xz: 'xz-utils',
  lzma: 'xz-utils',
  bzip2: 'bzip2',
  lz4: 'lz4',
  lzop: 'lzop',
};

export type Tool = keyof typeof PACKAGES;

/** An ordinary user's PATH lacks the sbin folders, where debugfs lies. */
export function locate(tool: Tool): string {
  const folders = [...(process.env.PATH?.split(delimiter).filter(isAbsolute) ?? []), '/usr/sbin', '/sbin'];
  const path = folders.map((folder) => join(folder, tool)).find((each) => existsSync(each));
  if (!path)
    throw new BootwaveError(`it is read with ${tool}, which is not installed; install the package ${PACKAGES[tool]}`);
  return path;
}

/** Their output is parsed, so it must not follow the caller's language. */
const environment = (): NodeJS.ProcessEnv => ({ ...process.env, LC_ALL: 'C' });

/** What `runOn` calls the file in a tool's arguments. No tool gets the file's own name, which it might take for an option. */
export const THE_FILE = '/dev/fd/3';

/**
 * Gives all that the tool prints. Any complaint is a failure, since debugfs exits with 0 whatever happens.
 * @param harmless The lines of standard error that are no complaint.
 */
export function runOn(
  fd: number,
  tool: Tool,
  args: readonly string[],
  { input, harmless }: { input?: string | Buffer; harmless?: RegExp } = {},
): Buffer {
  const { stdout, stderr, status, signal, error } = spawnSync(locate(tool), args, {
    stdio: ['pipe', 'pipe', 'pipe', fd],
    input,
    env: environment(),
    maxBuffer: IMAGE_LIMITS.toolOutputBytes,
    timeout: IMAGE_LIMITS.toolSeconds * 1000,
    killSignal: 'SIGKILL',
  });
  if (errorCode(error) === 'ENOBUFS')
    throw new BootwaveError(`${tool} prints more than the limit of ${IMAGE_LIMITS.toolOutputBytes / 2 ** 20} MiB`);
  if (errorCode(error) === 'ETIMEDOUT')
    throw new BootwaveError(`${tool} takes longer than the limit of ${IMAGE_LIMITS.toolSeconds} seconds`);
  const complaints = String(stderr ?? '')
    .split('\n')
    .filter((line) => line.trim() !== '' && !harmless?.test(line));
  if (status === 0 && complaints.length === 0) return stdout;
  const cause =
    complaints[0]?.replaceAll(THE_FILE, 'the image').trim() ??
    (error ? causeOf(error) : `it ended with ${signal ?? status}`);
  throw new BootwaveError(`${tool} cannot read it: ${cause}`);
}

/** `use` gets what the tool makes of the file. A failure of the tool is reported in place of what it caused in `use`. */
export async function throughTool<T>(
  tool: Tool,
  args: readonly string[],
  fd: number,
  use: (bytes: Bytes) => Promise<T>,
): Promise<T> {
  const program = locate(tool);
  const [output, input] = openPipe();
  const child = spawn(program, args, { stdio: [fd, input, 'pipe'], env: environment() });
  closeSync(input);
  const ended = Promise.all([once(child, 'close'), child.stderr ? text(child.stderr) : '']).then(
    ([[status, signal], complaint]) =>
      status === 0 ? undefined : complaint.trim() || `${tool} ended with ${signal ?? status}`,
    (error) => `${tool} cannot be run: ${causeOf(error)}`,
  );
  const piped = pipeBytes(output);
  let isAtEnd = false;
  const pull = (): Buffer | undefined => {
    const chunk = piped.some();
    isAtEnd = chunk === undefined;
    return chunk;
  };
  const [outcome] = await Promise.allSettled([use(new Bytes(pull))]);
  // Where `use` has given up early, this makes the tool fail, which is no fault of its own.
  closeSync(output);
  const fault = await ended;
  if (fault && (isAtEnd || outcome.status === 'fulfilled')) throw new BootwaveError(fault);
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** Gives `use` a path in a new private folder, which is gone again afterwards. */
function withPassingName<T>(use: (path: string) => T): T {
  const folder = mkdtempSync(join(tmpdir(), 'bootwave-'));
  try {
    return use(join(folder, 'image'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Node reads the pipes that it makes only through its event loop, and an image is read without that. Gives both ends. */
const openPipe = (): [output: number, input: number] =>
  withPassingName((path) => {
    execFileSync('mkfifo', [path]);
    // Opening one end blocks until the other is open, so a first reader that does not block holds the place.
    const holder = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const input = openSync(path, 'w');
    const output = openSync(path, 'r');
    closeSync(holder);
    return [output, input];
  });

/** A copy of a stream, for a tool that must seek. It has no name, so nothing is left behind however the process ends. */
export class Copy {
  readonly fd = Copy.writing(() => withPassingName((path) => openSync(path, 'w+', 0o600)));
  size = 0;

  static of(bytes: Bytes): Copy {
    return new Copy().append(bytes);
  }

  append(bytes: Bytes): this {
    for (let chunk = bytes.some(); chunk; chunk = bytes.some()) this.write(chunk);
    Copy.writing(() => ftruncateSync(this.fd, this.size));
    return this;
  }

  write(chunk: Buffer): void {
    if (this.size + chunk.length > IMAGE_LIMITS.copyBytes)
      throw new BootwaveError(`decompressed, it is larger than the limit of ${IMAGE_LIMITS.copyBytes / 2 ** 30} GiB`);
    // Most of a disk is zeros, which stay holes.
    for (let done = isZeros(chunk) ? chunk.length : 0; done < chunk.length; )
      done += Copy.writing(() => writeSync(this.fd, chunk, done, chunk.length - done, this.size + done));
    this.size += chunk.length;
  }

  private static writing<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw new BootwaveError(
        `its copy cannot be written to ${tmpdir()}: ${causeOf(error)}; TMPDIR names another folder`,
      );
    }
  }
}
