// Finds the place for `exec` in a line of shell, so that the program takes the shell's place as a service's main process.

/** One that holds quotes or another of its kind is not understood, and the line then stays as it is. */
const EXPANSION = /\\.|`[^`\\]*`|\$\{[^{}"']*\}|\$\(\([^()"']*\)\)|\$\([^()"']*\)|\$(?![({])/.source;
const WORD = `(?:[^\\s'"\`\\\\$;&|()<>]|${EXPANSION}|'[^']*'|"(?:[^"\`\\\\$]|${EXPANSION})*"|[<>]&?)+`;
/** A comment, an operator or a word. */
const TOKEN = `\\s*(?:#.*|(&&|\\|\\||[;|])|(${WORD}))`;

/** After one of these, a word may be a function, or the shell may have work left when the program has ended. */
const NEEDS_SHELL = /^(\.|source|eval|alias|trap|function|if|for|while|until|case|select|coproc|time|!|\{|\[\[)$/;
/** Some of these are programs too, but not quite the same ones. */
const BUILT_IN =
  /^(:|\[|break|cd|command|continue|echo|exec|exit|export|false|getopts|hash|kill|local|printf|pwd|read|readonly|return|set|shift|test|times|true|type|ulimit|umask|unset|wait)$/;

/** Gives the line as it is where it ends in a pipeline or a built-in command, or is more than a plain list of commands. */
export function withExec(line: string): string {
  const token = new RegExp(TOKEN, 'y');
  /** Where the name of the last command begins, unless that command cannot take the shell's place. */
  let place: number | undefined;
  let [awaitsName, isPiped] = [true, false];
  while (token.lastIndex < line.trimEnd().length) {
    const [whole, operator, word] = token.exec(line) ?? [];
    if (whole === undefined) return line;
    if (operator) [awaitsName, isPiped] = [true, operator === '|'];
    if (word === undefined || !awaitsName) continue;
    if (NEEDS_SHELL.test(word) || /^\d*[<>]/.test(word)) return line;
    awaitsName = /^[A-Za-z_]\w*=/.test(word);
    place = awaitsName || isPiped || BUILT_IN.test(word) ? undefined : token.lastIndex - word.length;
  }
  return place === undefined ? line : `${line.slice(0, place)}exec ${line.slice(place)}`;
}
