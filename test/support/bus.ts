// A user's manager in a folder of its own, and a bare client for its private socket.
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { onTestFinished } from 'vitest';
import { decodeMessage, encodeMessage, FIXED_BYTES, KIND, messageLength } from '../../src/dbus/message.js';
import { run, SYSTEMCTL, stack, until } from './live.js';

export const SYSTEMD = 'org.freedesktop.systemd1';
export const MANAGER = { path: '/org/freedesktop/systemd1', interface: `${SYSTEMD}.Manager` };

export const callBytes = (header, body = [], serial = 1) => encodeMessage({ kind: KIND.call, ...header }, serial, body);

async function connectTo(path) {
  const socket = createConnection(path).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  socket.write('\0AUTH EXTERNAL \r\n');
  await once(socket, 'data');
  socket.write('BEGIN\r\n');
  const messages = [];
  let held = Buffer.alloc(0);
  let serial = 0;
  socket.on('data', (chunk) => {
    held = Buffer.concat([held, chunk]);
    while (held.length >= FIXED_BYTES && held.length >= messageLength(held)) {
      messages.push(decodeMessage(held.subarray(0, messageLength(held))));
      held = held.subarray(messageLength(held));
    }
  });
  /** Gives the reply's body, or throws an error whose message starts with the error's name. */
  async function call(header, ...body) {
    const own = ++serial;
    socket.write(callBytes(header, body, own));
    const reply = await until(() => messages.find(({ replySerial }) => replySerial === own));
    if (reply.errorName) throw new Error(`${reply.errorName}: ${reply.body()[0]}`);
    return reply.body();
  }
  return {
    socket,
    messages,
    call,
    manager: (member, signature, ...body) => call({ ...MANAGER, member, signature }, ...body),
  };
}

/** Boots a target of its own, so that none of this machine's user units runs. */
export async function userManager(units = {}, files = {}) {
  const all = { 'test.target': '[Unit]\n', 'basic.target': '[Unit]\n', ...units };
  const world = stack({
    ...Object.fromEntries(Object.entries(all).map(([name, text]) => [`config/systemd/user/${name}`, text])),
    ...files,
  });
  const env = { ...world.env, HOME: world.dir };
  const manager = world.start(['test.target'], { verb: ['boot', '--user'], env });
  await manager.says(/test.target is reached/);
  const path = `${env.XDG_RUNTIME_DIR}/systemd/private`;
  return {
    ...world,
    manager,
    path,
    connect: () => connectTo(path),
    systemctl: (...args) => run(['--user', ...args], { program: SYSTEMCTL, env }),
  };
}

/** The units that give a container a system bus, on which bootwave stands in for logind too. */
export const SYSTEM_BUS = {
  'dbus.socket': '[Socket]\nListenStream=/run/dbus/system_bus_socket\n',
  'dbus.service': `[Unit]\nRequires=dbus.socket\n[Service]\nType=notify
ExecStart=/usr/bin/dbus-daemon --system --address=systemd: --nofork --nopidfile --systemd-activation --syslog-only\n`,
  'systemd-logind.service -> /dev/null': '',
};
