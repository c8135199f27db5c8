// The routes behind `attach` and `exec`: a service's terminal, and the surroundings of its commands.

import { UNLOADED } from '../../plan/expand.js';
import { isDown } from '../../plan/job-types.js';
import { hasOwnTerminal } from '../../unit/streams.js';
import type { ServiceUnit } from '../../unit/unit.js';
import { ERROR, SURROUNDINGS, TERMINAL_EVENT, type TerminalEvent } from '../replies.js';
import { boolean, described, integer, object, string } from '../schema.js';
import { type Call, get, HttpError, knownUnit, post } from './route.js';

const side = { ...integer, maximum: 65_535 };

export const INSIDE_ROUTES = [
  get('/unit/{name}/terminal', {
    access: 'privileged',
    summary: 'What a service writes to its terminal, as server-sent events, until it is down',
    fields: {
      lines: described('How many earlier lines come before the prompt; 10 by default', integer),
      resumed: described('For a client that has been cut off: nothing is shown again', boolean),
    },
    replies: { 200: TERMINAL_EVENT, 409: ERROR },
    alsoGives: 'text/event-stream',
    handle(call) {
      const { manager, journal, terminals } = call.target;
      const { lines = 10, resumed } = call.fields;
      const unit = knownService(call);
      const { name } = unit;
      const hasEnded = (): boolean => isDown(manager.status(name).activeState) && !manager.jobOf(name);
      if (!resumed) checkTerminal(call, unit, hasEnded());
      return {
        stream(send) {
          const tell = (event: TerminalEvent): void => send(event.kind, event);
          const show = (bytes: Buffer): void => tell({ kind: 'output', data: bytes.toString('base64') });
          const earlier = journal.lastLines(name, lines).map((line) => Buffer.from(`${line}\r\n`));
          if (!resumed) show(Buffer.concat([...earlier, terminals.promptOf(name) ?? Buffer.alloc(0)]));
          const [stopViewing, letGo] = [terminals.view(name, show), manager.hold(name)];
          void manager
            .until(hasEnded, call.signal)
            .then(() => call.signal.aborted || tell({ kind: 'ended', unit: manager.status(name) }));
          return () => {
            stopViewing();
            letGo();
          };
        },
      };
    },
  }),
  post('/unit/{name}/terminal', {
    summary: "Types into a service's terminal or sets its size, and tells how many bytes it had room for",
    fields: { input: described('In base64', string), rows: side, columns: side },
    replies: { 200: object({ taken: integer }) },
    handle(call) {
      const { terminals } = call.target;
      const { name } = knownService(call);
      const { input = '', rows, columns } = call.fields;
      const bytes = Buffer.from(input, 'base64');
      if (bytes.toString('base64') !== input) throw new HttpError(400, 'input must be base64');
      if ((rows === undefined) !== (columns === undefined)) throw new HttpError(400, 'rows and columns go together');
      if (bytes.length > 0 && !terminals.promptOf(name)) throw new HttpError(409, `${name} has no terminal now`);
      if (rows && columns) terminals.resize(name, { rows, columns });
      return { json: { taken: terminals.type(name, bytes) } };
    },
  }),
  get('/unit/{name}/surroundings', {
    access: 'privileged',
    summary: 'The variables, folder and user that a service would get if it started now',
    replies: { 200: SURROUNDINGS, 409: ERROR },
    async handle(call) {
      const unit = knownService(call);
      if (unit.loadState !== 'loaded') throw new HttpError(409, `${unit.name} ${UNLOADED[unit.loadState]}`);
      return { json: await call.target.surroundingsOf(unit) };
    },
  }),
];

function knownService(call: Call): ServiceUnit {
  const unit = knownUnit(call);
  if (unit.type !== 'service') throw new HttpError(409, `${unit.name} is not a service`);
  return unit;
}

function checkTerminal({ target: { manager, terminals } }: Call, unit: ServiceUnit, hasEnded: boolean): void {
  const { name } = unit;
  if (terminals.promptOf(name)) return;
  if (!hasOwnTerminal(unit))
    throw new HttpError(
      409,
      `${name} has no terminal; put TTY=yes into its [X-Bootwave] section, and run \`bootwave up\``,
    );
  if (hasEnded || manager.status(name).activeState === 'active')
    throw new HttpError(409, `${name} is not running on a terminal now; \`bootwave restart ${name}\` starts it on one`);
}
