// `bootwave completion`: prints a script with which a shell completes commands and flags.
import { Argument, type Command } from 'commander';
import { examples } from '../../shared/options.js';
import { printText } from '../../shared/output.js';

const SHELLS = ['bash', 'zsh', 'fish'] as const;

export function addCommands(program: Command): void {
  const completion = program
    .command('completion')
    .description('print a completion script for a shell')
    .addArgument(new Argument('<shell>').choices(SHELLS))
    .action((shell) => printText(completionScript(program, shell)));
  examples(completion, 'source <(bootwave completion bash)');
}

const flagsOf = (command: Command) => command.options.filter(({ long }) => long !== undefined);

/** Made from the commands themselves. Where it has nothing to offer, the shell completes file names. */
function completionScript(program: Command, shell: (typeof SHELLS)[number]): string {
  const { commands } = program;
  if (shell === 'fish') {
    const text = (description: string): string => `'${description.replace(/['\\]/g, '\\$&')}'`;
    const lines = commands.flatMap((command) => [
      `complete -c bootwave -f -n __fish_use_subcommand -a ${command.name()} -d ${text(command.description())}`,
      ...flagsOf(command).map(
        (flag) =>
          `complete -c bootwave -n '__fish_seen_subcommand_from ${command.name()}' -l ${flag.long?.slice(2)}${flag.required ? ' -r' : ''} -d ${text(flag.description)}`,
      ),
    ]);
    return `${lines.join('\n')}\n`;
  }
  const cases = commands.map(
    (command) =>
      `    ${command.name()}) words='${flagsOf(command)
        .map(({ long }) => long)
        .join(' ')} --help' ;;`,
  );
  return `${shell === 'zsh' ? 'autoload -U +X bashcompinit && bashcompinit\n' : ''}_bootwave() {
  local word=\${COMP_WORDS[COMP_CWORD]} words=
  if [ "$COMP_CWORD" -eq 1 ]; then
    words='${commands.map((command) => command.name()).join(' ')} help --help --version'
  elif [[ $word == -* ]]; then
    case \${COMP_WORDS[1]} in
${cases.join('\n')}
    esac
  fi
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _bootwave bootwave
`;
}
