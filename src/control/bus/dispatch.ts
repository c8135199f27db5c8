// One call, from its message to its reply. This is the one place where a caller's rights are checked.

import { BootwaveError, messageOf, stackOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { type Header, KIND, NO_REPLY_EXPECTED, type Received } from '../../dbus/message.js';
import { BusError, Malformed, SYSTEMD, type Value } from '../../dbus/types.js';
import { close } from '../../linux/syscall.js';
import { ValueError } from '../../unit/value-error.js';
import { UnknownSetting } from '../transient/definition.js';
import {
  accessDenied,
  type BusObject,
  type Call,
  type Interface,
  invalidArguments,
  type Method,
  signatureOf,
  standardError,
} from './method.js';
import { STANDARD_INTERFACES } from './standard.js';

export type FindObject = (call: Call, path: string) => BusObject | undefined | Promise<BusObject | undefined>;

function methodAmong<Subject>(
  interfaces: readonly Interface<Subject>[],
  message: Received,
): Method<Subject> | undefined {
  for (const { name, methods } of interfaces) {
    const method = (message.interface ?? name) === name && methods.find((each) => each.name === message.member);
    if (method) return method;
  }
  return undefined;
}

async function answer(
  call: Call,
  message: Received,
  findObject: FindObject,
): Promise<[signature: string, body: readonly Value[]]> {
  const most = call.isPrivileged ? LIMITS.busMessageBytes : LIMITS.requestBytes;
  if (message.bodyBytes > most)
    throw standardError('LimitsExceeded', `The call is longer than the limit of ${most} bytes.`);
  const found = findObject(call, message.path ?? '');
  // Waiting for nothing would let the manager forget a unit that it has just loaded for this call.
  const object = found instanceof Promise ? await found : found;
  if (!object) throw standardError('UnknownObject', `Unknown object '${message.path}'.`);
  const own = methodAmong(object.interfaces, message);
  const method = own ?? (methodAmong(STANDARD_INTERFACES, message) as Method<unknown> | undefined);
  if (!method)
    throw standardError('UnknownMethod', `Unknown method ${message.member} or interface ${message.interface}.`);
  if (method.access !== 'anyone' && !call.isPrivileged) throw accessDenied();
  const { signature = '' } = message;
  if (signature !== signatureOf(method.takes))
    throw invalidArguments(
      `Invalid arguments '${signature}' to call ${message.interface}.${method.name}(), expecting '${signatureOf(method.takes)}'.`,
    );
  const result = await method.run(call, own ? object.subject : object, ...(message.body() as never[]));
  return [signatureOf(method.gives), result ?? []];
}

function asBusError({ target }: Call, error: unknown): BusError {
  if (error instanceof BusError) return error;
  if (error instanceof UnknownSetting)
    return standardError('PropertyReadOnly', `Cannot set property ${error.key}, or unknown property.`);
  const isCallersFault =
    error instanceof ValueError ||
    error instanceof Malformed ||
    (error instanceof BootwaveError && error.exitCode === 2);
  if (isCallersFault) return invalidArguments(error.message);
  if (!(error instanceof BootwaveError)) target.say('error', `internal error in a bus call: ${stackOf(error)}`);
  return standardError('Failed', messageOf(error));
}

/** Never rejects. */
export async function dispatch(call: Call, message: Received, findObject: FindObject): Promise<void> {
  const { client, given } = call;
  const reply = (header: Header, body: readonly Value[], descriptors: number[] = []): void => {
    const address = { replySerial: message.serial, destination: client.name, sender: SYSTEMD };
    if (!((message.flags ?? 0) & NO_REPLY_EXPECTED))
      client.connection.send({ ...header, ...address }, body, descriptors);
  };
  try {
    const [signature, body] = await answer(call, message, findObject);
    reply({ kind: KIND.reply, signature }, body, given);
  } catch (error) {
    const { errorName, message: text } = asBusError(call, error);
    reply({ kind: KIND.error, errorName, signature: 's' }, [text]);
  } finally {
    for (const fd of [...call.descriptors, ...given]) close(fd);
  }
}
