// One call, from its message to its reply. This is the one place where a caller's rights are checked.

import { BootwaveError, KnownFailure, messageOf, stackOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { type Header, KIND, NO_REPLY_EXPECTED, type Received } from '../../dbus/message.js';
import { BusError, Malformed, SYSTEMD, type Value } from '../../dbus/types.js';
import { close } from '../../linux/syscall.js';
import { InstallFault } from '../../load/install/fault.js';
import { ValueError } from '../../unit/value-error.js';
import { propertyOfKey } from '../properties/settings.js';
import { UnknownSetting } from '../transient/definition.js';
import { installError } from './install-errors.js';
import {
  accessDenied,
  type BusObject,
  type Call,
  type Interface,
  invalidArguments,
  type Method,
  signatureOf,
  standardError,
  systemdError,
} from './method.js';
import { PEER, STANDARD_INTERFACES } from './standard.js';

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
  const { path = '', member, signature = '' } = message;
  // D-Bus has a peer answer these whatever the path.
  if (message.interface === PEER.name) {
    const method = methodAmong([PEER], message);
    if (!method) throw standardError('UnknownMethod', `Unknown method '${member}' on interface '${PEER.name}'.`);
    return [signatureOf(method.gives), (await method.run(call, undefined)) ?? []];
  }
  const found = findObject(call, path);
  // Waiting for nothing would let the manager forget a unit that it has just loaded for this call.
  const object = found instanceof Promise ? await found : found;
  if (!object || (object.isBare && member !== 'Introspect'))
    throw standardError('UnknownObject', `Unknown object '${path}'.`);
  const own = methodAmong(object.interfaces, message);
  const method = own ?? (methodAmong(STANDARD_INTERFACES, message) as Method<unknown> | undefined);
  if (!method)
    throw standardError('UnknownMethod', `Unknown method ${message.member} or interface ${message.interface}.`);
  if (method.access !== 'anyone' && !call.isPrivileged) throw accessDenied();
  if (signature !== signatureOf(method.takes))
    throw invalidArguments(
      `Invalid arguments '${signature}' to call ${message.interface}.${method.name}(), expecting '${signatureOf(method.takes)}'.`,
    );
  const result = await method.run(call, own ? object.subject : object, ...(message.body() as never[]));
  return [signatureOf(method.gives), result ?? []];
}

/** Each has systemd's words where those say as much as its own. */
const KNOWN_FAILURES: Readonly<Record<KnownFailure['kind'], (message: string) => BusError>> = {
  exists: (message) => systemdError('UnitExists', message),
  busy: () => systemdError('UnitBusy', 'Unit is not inactive or has pending job.'),
  inactive: () => systemdError('UnitInactive', 'Unit is inactive.'),
  'nothing-to-clean': () => systemdError('NothingToClean', 'No matching resources found.'),
  unsupported: (message) => standardError('NotSupported', message),
  'bad-setting': (message) => systemdError('BadUnitSetting', message),
};

function asBusError({ target }: Call, error: unknown): BusError {
  if (error instanceof BusError) return error;
  if (error instanceof KnownFailure) return KNOWN_FAILURES[error.kind](error.message);
  if (error instanceof InstallFault) return installError(error, target.rules);
  if (error instanceof UnknownSetting)
    return standardError('PropertyReadOnly', `Cannot set property ${propertyOfKey(error.key)}, or unknown property.`);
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
