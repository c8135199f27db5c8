// Turns a Ready= or Alive= line into something that can be asked.
import { resolve } from 'node:path';
import { BootwaveError, messageOf } from '../../../base/errors.js';
import { describeExit } from '../../../engine/exits.js';
import type { Launch, OpenProbe } from '../../../engine/host.js';
import { plainCommand } from '../../../unit/command-line.js';
import { hostAndPort } from '../../../unit/directives/socket.js';
import { type Probe, type ProbeTarget, resolveProbe } from '../../../unit/probe.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { tryConnection } from './connection.js';
import { LogMatcher } from './log-matcher.js';
import { Ownership } from './ownership.js';
import type { ProbeSubject } from './subject.js';

const MOST_OUTPUT = 1024;

/** @param launch What the unit's own start command is given. */
export function openProbe(probe: Probe, launch: Launch, subject: ProbeSubject): OpenProbe {
  const label = `${probe.key}=${probe.text}`;
  let target: ProbeTarget;
  try {
    target = resolveProbe(probe, (name) => subject.environment.get(name));
  } catch (error) {
    throw new BootwaveError(`${label}: ${messageOf(error)}`);
  }
  if (target.kind === 'exec') return commandProbe(probe, target.command, launch, subject);
  if (target.kind === 'log') {
    const matcher = new LogMatcher(target.pattern);
    const stopListening = subject.onOutput((lines) => matcher.take(lines));
    return {
      label,
      obstacle: () => undefined,
      ask(answered) {
        matcher.tryUnfinished(subject.unfinishedLines());
        const soon = setImmediate(() => answered(matcher.answer));
        return () => clearImmediate(soon);
      },
      close() {
        stopListening();
        matcher.close();
      },
    };
  }
  const address =
    target.kind === 'unix' && !target.path.startsWith('@')
      ? { ...target, path: resolve(subject.folder, target.path) }
      : target;
  // A oneshot leaves no process of its own, so what it waits for is always another's.
  const mustOwn = probe.key === 'Ready' && launch.unit.type === 'service' && serviceTypeOf(launch.unit) !== 'oneshot';
  const ownership = mustOwn ? new Ownership(address, subject) : undefined;
  return {
    // A URL stays as it is written, since a variable in it may hold a password.
    label:
      address.kind === 'tcp'
        ? `${probe.key}=tcp:${address.host === 'localhost' ? address.port : hostAndPort(address.host, address.port)}`
        : label,
    obstacle: () => ownership?.stranger(),
    ask: (answered) =>
      tryConnection(address, (fault, reached) => {
        const stranger = fault === undefined ? ownership?.stranger(reached) : undefined;
        answered(
          stranger ? { kind: 'taken', why: stranger } : fault ? { kind: 'fails', why: fault } : { kind: 'holds' },
        );
      }),
    close: () => {},
  };
}

function commandProbe({ key, text }: Probe, command: string, launch: Launch, subject: ProbeSubject): OpenProbe {
  // The command runs as the service does, but must not read its input or write over its files.
  const exec = Object.create(launch.unit.exec, {
    StandardInput: { value: undefined },
    StandardInputData: { value: [] },
    StandardOutput: { value: undefined },
    StandardError: { value: undefined },
  });
  const side: Launch = {
    ...launch,
    unit: { ...launch.unit, exec },
    command: plainCommand('/bin/sh', '-c', command),
    role: 'ExecStartPost',
    notify: false,
    sockets: [],
  };
  let logged = '';
  return {
    label: `${key}=${text}`,
    obstacle: () => undefined,
    ask(answered) {
      let output = '';
      const keep = (lines: Buffer): void => {
        output = (output + lines.subarray(-MOST_OUTPUT).toString()).slice(-MOST_OUTPUT);
      };
      return subject.run(side, keep, (exit) => {
        const holds = exit.kind === 'exited' && exit.code === 0;
        // Any user may read a unit's cause, so the output goes to the log. A complaint that repeats is logged once.
        if (!holds && output !== '' && output !== logged) subject.log(key, output);
        logged = output;
        answered(holds ? { kind: 'holds' } : { kind: 'fails', why: `it ${describeExit(exit)}` });
      });
    },
    close: () => {},
  };
}
