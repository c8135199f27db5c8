// `bootwave attach`: connects this terminal to a service's own, and leaves again without stopping the service.

import { StringDecoder } from 'node:string_decoder';
import { type Command, Option } from 'commander';
import { Client } from '../../../control/client.js';
import type { TerminalEvent } from '../../../control/replies.js';
import type { UnitStatus } from '../../../engine/types.js';
import { toJson } from '../../../report/terminal.js';
import { checkedName } from '../../shared/names.js';
import { type ControlFlags, examples, linesFlag, managerCommand, parsedBy } from '../../shared/options.js';
import { printText, remark } from '../../shared/output.js';
import { writeAll } from '../../shared/write.js';
import { type DetachKeys, parseDetachKeys } from '../attach/detach-keys.js';
import { Keyboard } from '../attach/keyboard.js';

const USUAL_KEYS = 'ctrl-p,ctrl-q';

export function addCommands(program: Command): void {
  const keys = new Option('--detach-keys <keys>', 'what detaches, such as ctrl-a,d')
    .argParser(parsedBy(parseDetachKeys))
    .default(parseDetachKeys(USUAL_KEYS), USUAL_KEYS);
  const attach = linesFlag(managerCommand(program, 'attach', 'connect to the terminal of a service with TTY=yes'))
    .argument('<unit>')
    .addOption(keys)
    .option('--no-stdin', 'only watch; Ctrl-C then detaches')
    .action(runAttach);
  examples(attach, 'bootwave attach web', 'echo continue | bootwave attach web');
}

interface AttachFlags extends ControlFlags {
  readonly lines?: number;
  readonly detachKeys: DetachKeys;
  readonly stdin: boolean;
}

async function runAttach(word: string, flags: AttachFlags): Promise<void> {
  const [client, name] = [new Client(flags), checkedName(word)];
  const leaving = new AbortController();
  const leave = (): void => leaving.abort();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, leave);
  const keyboard = flags.stdin ? new Keyboard(client, name, flags.detachKeys, leave) : undefined;
  const fields = { name, lines: flags.lines, resumed: false };
  const decoder = new StringDecoder();
  let ended: UnitStatus | undefined;
  let isInLine = false;

  const take = (event: TerminalEvent): void => {
    if (!fields.resumed) {
      const way = !keyboard ? 'Ctrl-C' : process.stdin.isTTY ? flags.detachKeys.label : undefined;
      if (way) remark('note', `${way} detaches${keyboard ? `, and Ctrl-C goes to ${name}` : ''}`);
      keyboard?.begin(!flags.json);
      fields.resumed = true;
    }
    ended ??= event.unit;
    if (ended) leave();
    const bytes = Buffer.from(event.data ?? '', 'base64');
    if (bytes.length === 0) return;
    keyboard?.answered();
    isInLine = bytes.at(-1) !== 10;
    if (flags.json) printText(toJson({ kind: 'output', text: decoder.write(bytes) }, 0));
    else writeAll(1, bytes);
  };
  try {
    await client.follow('/unit/{name}/terminal', fields, take, leaving.signal);
  } finally {
    keyboard?.end();
  }
  if (isInLine && !flags.json) printText('\n');
  keyboard?.check();

  const hasFailed = ended?.activeState === 'failed';
  const isDetached = !ended && leaving.signal.aborted;
  process.exitCode = Number(hasFailed);
  if (flags.json) printText(toJson({ kind: isDetached ? 'detached' : 'ended', unit: ended }, 0));
  else if (hasFailed) remark('error', `${name} has failed: ${ended?.cause}`);
  else if (!isDetached) remark('note', `${name} has ended`);
  else if (process.stdin.isTTY) remark('note', `detached; ${name} keeps running`);
}
