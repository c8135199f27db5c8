// `bootwave completion`: prints a script with which a shell completes commands, flags and the names of units.

import { statSync } from 'node:fs';
import { Argument, type Command } from 'commander';
import { Client } from '../../../control/client.js';
import { findLayout } from '../../../load/open-system.js';
import { UnitStore } from '../../../load/search/store.js';
import { isTemplate } from '../../../unit/names.js';
import { Arguments } from '../../shared/arguments.js';
import { examples } from '../../shared/options.js';
import { printText } from '../../shared/output.js';
import { projectHere } from '../../shared/project.js';

const SHELLS = ['bash', 'zsh', 'fish'] as const;

export function addCommands(program: Command): void {
  const completion = program
    .command('completion')
    .description('print a completion script for a shell')
    .addArgument(new Argument('<shell>').choices(SHELLS))
    .argument('[word...]', 'for the script itself: the words typed so far')
    .option('--names', 'for the script itself: print the names of the units that those words can mean')
    .action(async (shell, words: string[], { names }) =>
      printText(
        names ? (await unitNames(words)).map((name) => `${name}\n`).join('') : completionScript(program, shell),
      ),
    );
  examples(completion, 'source <(bootwave completion bash)');
}

/** A fault gives no names, since a message would land in the middle of the line that is being typed. */
async function unitNames(words: readonly string[]): Promise<string[]> {
  try {
    // bash hands `--units=dir` over as three words.
    const line = words.join('\0').replaceAll('\0=\0', '=').split('\0');
    const sourceWords = line.flatMap((word, index) =>
      /^--(units|root|socket|image|platform|partition)$/.test(word)
        ? [word, line[index + 1] ?? '']
        : /^--((units|root|socket|image|platform|partition)=|system$)/.test(word)
          ? word
          : [],
    );
    const flags = new Arguments(sourceWords, 'units= root= socket= image= platform= partition= system');
    const [root, socket, system] = [flags.value('root'), flags.value('socket'), flags.has('system')];
    const units = sourceWords.length > 0 ? flags.all('units') : projectHere()?.units;
    const client = root === undefined ? new Client({ units, socket, system }) : undefined;
    const [index, running = []] = await Promise.all([client?.get('/'), client?.get('/units')]).catch(() => []);
    if (root !== undefined && !isQuickToRead(root)) return [];
    const [image, platform, partition] = ['image', 'platform', 'partition'].map((flag) => flags.value(flag));
    const store = new UnitStore(await findLayout({ root, units: index?.folders ?? units, image, platform, partition }));
    // Among a handful of a stack's own units, bootwave's thirty targets would only be in the way.
    const isOwn = (name: string): boolean =>
      store.layout.kind !== 'folders' ||
      (store.names.resolve(name).fragment?.kind === 'file' && !store.isBuiltIn(name));
    const inUse = running.filter(({ loadState }) => loadState === 'loaded').map(({ name }) => name);
    return [...new Set([...store.fileNames(), ...inUse])].filter((name) => !isTemplate(name) && isOwn(name)).sort();
  } catch {
    return [];
  }
}

/** A pipe would take what is being typed, and a large compressed image would hold the prompt up. */
function isQuickToRead(root: string): boolean {
  const stats = root === '-' ? undefined : statSync(root);
  const isCompressed = /\.(t?gz|zstd?|xz|bz2|lz4|lzma|lzo)$/.test(root);
  return (
    stats !== undefined && (stats.isDirectory() || (stats.isFile() && (!isCompressed || stats.size < 64 * 2 ** 20)))
  );
}

const flagsOf = (command: Command) => command.options.filter(({ long }) => long !== undefined);

const takesUnits = (command: Command): boolean =>
  command.registeredArguments.some((argument) => /unit|pattern/.test(argument.name()));

/** The flags that take a value, each as `command:flag`: those whose value is a unit, or the others. */
const valueFlags = (commands: readonly Command[], ofUnits: boolean): string[] =>
  commands.flatMap((command) =>
    command.options
      .filter(({ required, flags }) => required && flags.includes('<unit>') === ofUnits)
      .flatMap(({ long, short }) => [long ?? [], short ?? []].flat())
      .map((flag) => `${command.name()}:${flag}`),
  );

/** Made from the commands themselves. Where it has nothing to offer, the shell completes file names. */
function completionScript({ commands }: Command, shell: (typeof SHELLS)[number]): string {
  if (shell === 'fish') return fishScript(commands);
  const cases = commands.map(
    (command) =>
      `    ${command.name()}) words='${flagsOf(command)
        .map(({ long }) => long)
        .join(' ')} --help' ;;`,
  );
  const anyOf = (words: readonly string[]): string => words.join('|');
  return `${shell === 'zsh' ? 'autoload -U +X bashcompinit && bashcompinit\n' : ''}_bootwave() {
  local word=\${COMP_WORDS[COMP_CWORD]} words= name wants_unit=
  COMPREPLY=()
  if [ "$COMP_CWORD" -eq 1 ]; then
    words='${commands.map((command) => command.name()).join(' ')} help --help --version'
  elif [[ " \${COMP_WORDS[*]:0:$COMP_CWORD} " == *' -- '* ]]; then
    return
  elif [[ $word == -* ]]; then
    case \${COMP_WORDS[1]} in
${cases.join('\n')}
    esac
  else
    case \${COMP_WORDS[1]} in ${anyOf(commands.filter(takesUnits).map((command) => command.name()))}) wants_unit=yes ;; esac
    case \${COMP_WORDS[1]}:\${COMP_WORDS[COMP_CWORD-1]} in
    ${anyOf(valueFlags(commands, true))}) wants_unit=yes ;;
    ${anyOf(valueFlags(commands, false))}|*:=) wants_unit= ;;
    esac
  fi
  if [ -z "$wants_unit" ]; then
    COMPREPLY=($(compgen -W "$words" -- "$word"))
    return
  fi
  # A name can hold backslashes, so it is quoted and never passes through compgen.
  while IFS= read -r name; do
    printf -v name %q "$name"
    [[ $name == "$word"* ]] && COMPREPLY+=("$name")
  done < <(bootwave completion bash --names -- "\${COMP_WORDS[@]}" 2>/dev/null)
  return 0
}
complete -o default -F _bootwave bootwave
`;
}

function fishScript(commands: readonly Command[]): string {
  const text = (description: string): string => `'${description.replace(/['\\]/g, '\\$&')}'`;
  const names = `-a '(bootwave completion fish --names -- (commandline -opc) 2>/dev/null)'`;
  const lines = commands.flatMap((command) => {
    const within = `complete -c bootwave -n '__fish_seen_subcommand_from ${command.name()}'`;
    return [
      `complete -c bootwave -f -n __fish_use_subcommand -a ${command.name()} -d ${text(command.description())}`,
      ...(takesUnits(command) ? [`${within} ${command.name() === 'verify' ? '' : '-f '}${names}`] : []),
      ...flagsOf(command).map(({ long, required, flags, description }) => {
        const value = flags.includes('<unit>') ? ` -x ${names}` : required ? ' -r' : '';
        return `${within} -l ${long?.slice(2)}${value} -d ${text(description)}`;
      }),
    ];
  });
  return `${lines.join('\n')}\n`;
}
