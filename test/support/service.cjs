// What a test's service needs in order to talk to its manager, rudely too.
const { join } = require('node:path');

const folder = process.env.BOOTWAVE_NATIVE ?? join(__dirname, `../../dist/native/linux-${process.arch}-glibc`);
const addon = require(join(folder, 'addon.node'));
const numbers = require(join(folder, 'syscalls.json'));
const call = (name, ...args) => addon.syscall(numbers[name], ...args);

let socket;

globalThis.notify = (message, descriptors = []) => {
  if (socket === undefined) {
    const path = process.env.NOTIFY_SOCKET;
    const address = Buffer.from(`\x01\0${path.startsWith('@') ? `\0${path.slice(1)}` : path}`);
    socket = call('socket', 1, 2, 0);
    call('connect', socket, address, address.length);
  }
  const bytes = Buffer.from(message);
  return descriptors.length > 0
    ? addon.send(socket, bytes, Int32Array.from(descriptors))
    : call('write', socket, bytes, bytes.length);
};
globalThis.stay = () => setInterval(() => {}, 2 ** 30);
