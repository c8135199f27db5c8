// The shell scripts that start bootwave's programs with a known Node, whatever the caller's PATH and NODE_OPTIONS are.
import { join } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { shellWord } from '../../base/shell-word.js';
import { IN_BUNDLE, isBundle, packageRoot } from '../../load/package.js';
import { type HELD_VARIABLES, heldName } from './held-variables.js';

export const TOOL_MARK = 'Written by `bootwave link-tools`.';

const LIBRARY_FOLDERS = ['x86_64-linux-gnu', 'aarch64-linux-gnu']
  .flatMap((triplet) => [`/usr/lib/${triplet}`, `/lib/${triplet}`])
  .concat('/usr/lib64', '/usr/lib');

type Held = (typeof HELD_VARIABLES)[number];

const remember = (name: Held): string => `export ${heldName(name)}="\${${name}+=$${name}}"`;
const hold = (name: Held): string => `${remember(name)}; unset ${name}`;

/** The image's own libraries come first, since a bundle's copies may need a newer C library than the image has. */
const findLibraries = (root: string): string =>
  `${hold('LD_LIBRARY_PATH')}; export LD_LIBRARY_PATH=${LIBRARY_FOLDERS.join(':')}:${root}/lib`;

/** A bundle's `bin/bootwave`. It ends in an exec, so the anchor has the script's process id, which may be 1. */
export const bundleScript = (nativeFolder: string): string => `#!/bin/sh
# Runs bootwave with the Node of this folder, wherever the folder is.
bootwave_self=$0
[ ! -L "$bootwave_self" ] || bootwave_self=$(PATH=$PATH:/usr/bin:/bin readlink -f -- "$bootwave_self") || exit
case $bootwave_self in */*) bootwave_root=\${bootwave_self%/*}/.. ;; *) bootwave_root=.. ;; esac
# The kernel passes the words of its command line that it does not know, and only on a machine is its first thread process 2.
if [ $$ = 1 ] && kill -0 2 2>&- && { [ ! -e /proc/2 ] || { read -r bootwave_word </proc/2/comm; [ "$bootwave_word" = kthreadd ]; }; }; then
  set -- boot
fi
# A manager runs under the anchor, which runs this script again. Node would see to that too, but would then start twice.
if [ "$1" = boot ] && [ -z "$BOOTWAVE_ANCHOR$BOOTWAVE_SUCCESSOR" ]; then
  for bootwave_word in "$@" --; do
    case $bootwave_word in --) exec "$bootwave_root/${nativeFolder}/bootwave-anchor" "$0" "$@" ;; --dry-run | --detach | --help | -[dh]* | -[!-]*[dh]*) break ;; esac
  done
fi
${hold('NODE_OPTIONS')}
${findLibraries('"$bootwave_root"')}
bootwave_root=$(CDPATH= cd -P -- "$bootwave_root" && pwd) || exit
# So that Node does not wait for entropy early in a machine's boot. The loader would split a path at a space or a colon.
if [ "$PPID" = 1 ] && [ -n "$BOOTWAVE_ANCHOR" ] && [ "$bootwave_root" = "\${bootwave_root#*[ :]}" ]; then
  ${remember('LD_PRELOAD')}; export LD_PRELOAD="$bootwave_root/${nativeFolder}/addon.node $LD_PRELOAD"
fi
exec "$bootwave_root/${IN_BUNDLE.node}" -- "$bootwave_root/dist/bin/bootwave.cjs" "$@"
`;

/**
 * `systemctl` and its kin. The shell reads only the second line, which has Node run this same file; to Node that line is a
 * comment. So the program learns the name that it was called by, as it does through a link.
 */
export function toolScript(): string {
  if (/[\n\r\u2028\u2029]/.test(packageRoot + process.execPath))
    throw new BootwaveError('bootwave or Node lies in a folder with a line break in its name; move it');
  const shell = [
    hold('NODE_OPTIONS'),
    ...(isBundle() ? [findLibraries(shellWord(packageRoot))] : []),
    `bootwave_node=${shellWord(process.execPath)}`,
    // An upgrade may move Node.
    '[ -x "$bootwave_node" ] || bootwave_node=node',
    'exec "$bootwave_node" -- "$0" "$@"',
  ];
  const program = JSON.stringify(join(packageRoot, 'dist/bin/systemctl.cjs'));
  return `#!/bin/sh
':' //; ${shell.join('; ')}
// ${TOOL_MARK}
process.getBuiltinModule('module').createRequire('/')(${program});
`;
}
