import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, explained } from '../../../base/errors.js';
import { expandGlob } from '../../../base/expand-glob.js';
import { withoutSuffix } from '../../../base/strings.js';
import { spend } from '../../../linux/allowance.js';
import { ensureFolder, openSafely } from '../../../linux/safe-files.js';
import { failedStep, setUpStep } from '../../../linux/set-up-failure.js';
import { readBounded, thisSystem } from '../../../load/disk.js';
import { findProgram } from '../../../load/search/programs.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { CREDENTIAL_KEYS } from '../../../unit/unit.js';
import { credentialFolders } from '../../conditions.js';
import type { Chore } from './chores.js';
import { doChore, removeTree } from './chores.js';
import type { Identity } from './identity.js';
import type { Run } from './run.js';

const MOST_BYTES = 1024 * 1024;
const DECRYPT_TIMEOUT = 10_000;

const stores = (ending: string): string[] => [
  ...credentialFolders(),
  ...['/etc', '/run', '/usr/local/lib', '/usr/lib'].map((base) => `${base}/credstore${ending}`),
];

export const hasCredentials = (exec: ExecSettings): boolean => CREDENTIAL_KEYS.some((key) => exec[key].length > 0);

type Wanted = Pick<ExecSettings, (typeof CREDENTIAL_KEYS)[number]>;

/** A folder of credentials can have any number of files, and decrypting one runs a program. */
export const GATHERING: Chore<Wanted, Map<string, Buffer>> = { name: 'credentials', work: gather };

/** Fills the unit's folder of credentials, once in a run, and returns its path. Only the unit's user can read it. */
export async function provideCredentials(
  unit: string,
  exec: ExecSettings,
  { uid, gid }: Identity,
  run: Run,
): Promise<string> {
  if (run.state.folders?.credentials) return run.state.folders.credentials;
  const [code, what] = [EXIT_CODE.CREDENTIALS, 'cannot set up its credentials'];
  const wanted = Object.fromEntries(CREDENTIAL_KEYS.map((key) => [key, exec[key]])) as Wanted;
  const credentials = await doChore(GATHERING, wanted).catch(failedStep(code, what));
  const fill = (path: string): void => {
    if ([...credentials.values()].reduce((sum, { length }) => sum + length, 0) > MOST_BYTES)
      throw new BootwaveError('together they are larger than 1 MiB');
    removeTree(path);
    ensureFolder(posix.dirname(path)).close();
    ensureFolder(path, 0o700).use((folder) => {
      for (const [id, content] of credentials) {
        writeFileSync(`${folder.path}/${id}`, content, { mode: 0o400, flag: 'wx' });
        if (uid !== undefined) folder.child(id)?.use((file) => file.chown(uid, gid ?? -1));
      }
      folder.chmod(0o500);
      if (uid !== undefined) folder.chown(uid, gid ?? -1);
    });
  };
  const folder = `${run.setting.directories.Runtime}/credentials/${unit}`;
  return setUpStep(code, `${what} in ${folder}`, () => run.folder('credentials', () => folder, fill));
}

/** What is loaded wins over what is imported, and that over what is set, which thus serves as the default. */
function gather(exec: Wanted): Map<string, Buffer> {
  const found = new Map<string, Buffer>();
  for (const { id, value } of exec.SetCredential) found.set(id, Buffer.from(value));
  for (const { id, value } of exec.SetCredentialEncrypted) found.set(id, decrypt(id, Buffer.from(value)));
  const hasDefault = new Set(found.keys());

  for (const folder of stores('').reverse()) {
    for (const written of exec.ImportCredential) {
      const [pattern = '', renamed] = written.split(':');
      for (const path of expandGlob(thisSystem(), `${folder}/${pattern}`)) {
        const name = posix.basename(path);
        const id = renamed === undefined ? name : renamed + name.slice(withoutSuffix(pattern, '*').length);
        for (const [each, content] of load(id, path)) found.set(each, content);
      }
    }
  }
  for (const encrypted of [false, true]) {
    for (const { id, value } of encrypted ? exec.LoadCredentialEncrypted : exec.LoadCredential) {
      const paths = value.startsWith('/')
        ? [value]
        : stores(encrypted ? '.encrypted' : '').map((folder) => `${folder}/${value || id}`);
      const path = paths.find((candidate) => thisSystem().stat(candidate));
      if (path === undefined && value.startsWith('/') && !hasDefault.has(id))
        throw new BootwaveError(`${value} does not exist`);
      for (const [each, content] of path === undefined ? [] : load(id, path))
        found.set(each, encrypted ? decrypt(each, content) : content);
    }
  }
  return found;
}

/** A folder gives a credential for each file below it. */
function load(id: string, path: string): [string, Buffer][] {
  spend(4);
  const content = explained(`cannot read ${path}`, () =>
    openSafely(path)?.use((file) => (file.stats.isDirectory() ? file.list() : readBounded(file.path))),
  );
  if (!Array.isArray(content)) return content ? [[id, content]] : [];
  return content
    .filter((entry) => entry.isFile() || entry.isDirectory())
    .flatMap(({ name }) => load(`${id}_${name}`, `${path}/${name}`));
}

function decrypt(id: string, input: Buffer): Buffer {
  const program = findProgram(thisSystem(), 'systemd-creds');
  if (!program) throw new BootwaveError(`${id} is encrypted, and systemd-creds, which decrypts it, is not installed`);
  spend();
  const { status, stdout, stderr, error } = spawnSync(program, ['decrypt', `--name=${id}`, '-', '-'], {
    input,
    timeout: DECRYPT_TIMEOUT,
    maxBuffer: 2 * MOST_BYTES,
  });
  if (status !== 0)
    throw new BootwaveError(
      `systemd-creds cannot decrypt ${id}: ${error?.message ?? stderr.toString().trim().split('\n').at(-1)}`,
    );
  return stdout;
}
