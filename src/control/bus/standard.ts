// The three interfaces that every object has: Peer, Introspectable and Properties.

import { Variant } from '../../dbus/types.js';
import type { Property } from '../properties/table.js';
import { entriesOf } from './entries.js';
import {
  type Argument,
  type BusObject,
  changing,
  type Interface,
  invalidArguments,
  parseArguments,
  reading,
  standardError,
} from './method.js';

export const PROPERTIES_INTERFACE = 'org.freedesktop.DBus.Properties';

/** The empty name stands for all of them. */
function interfacesNamed(object: BusObject, name: string): readonly Interface<unknown>[] {
  const found = object.interfaces.filter((each) => name === '' || each.name === name);
  if (found.length > 0 || STANDARD_INTERFACES.some((each) => each.name === name)) return found;
  throw standardError('UnknownInterface', `Unknown interface '${name}'.`);
}

function propertyOf(object: BusObject, owner: string, name: string): Property<unknown> {
  for (const each of object.interfaces) {
    const property = owner === '' || each.name === owner ? each.properties?.().get(name) : undefined;
    if (property) return property;
  }
  throw standardError('UnknownProperty', `Unknown interface ${owner} or property ${name}.`);
}

const argumentXml = (args: readonly Argument[], direction = ''): string =>
  args
    .map(
      ({ name, signature }) => `<arg type="${signature}" name="${name}"${direction && ` direction="${direction}"`}/>`,
    )
    .join('');

function interfaceXml({ name, methods, signals = {}, properties }: Interface<never>): string[] {
  const annotation = (value: string): string =>
    `<annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="${value}"/>`;
  const members = [
    ...Array.from(
      properties?.().values() ?? [],
      (each) =>
        `<property name="${each.name}" type="${each.signature}" access="read">${annotation(each.signalling)}</property>`,
    ),
    ...methods.map(
      (each) =>
        `<method name="${each.name}">${argumentXml(each.takes, 'in')}${argumentXml(each.gives, 'out')}</method>`,
    ),
    ...Object.entries(signals).map(
      ([each, args]) => `<signal name="${each}">${argumentXml(parseArguments(args))}</signal>`,
    ),
  ];
  return [` <interface name="${name}">`, ...members.map((line) => `  ${line}`), ' </interface>'];
}

/** Every name in it is one of ours or an escaped part of a path, so nothing needs escaping for XML. */
const objectXml = ({ interfaces, children }: BusObject): string =>
  [
    '<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"',
    '"http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">',
    '<node>',
    ...[...STANDARD_INTERFACES, ...interfaces].flatMap((each) => interfaceXml(each as Interface<never>)),
    ...(children?.() ?? []).map((child) => ` <node name="${child}"/>`),
    '</node>\n',
  ].join('\n');

export const PEER: Interface<unknown> = {
  name: 'org.freedesktop.DBus.Peer',
  methods: [
    reading('Ping', () => {}),
    reading('GetMachineId -> machine_uuid:s', ({ target }) => [target.host.identity]),
  ],
};

export const STANDARD_INTERFACES: readonly Interface<BusObject>[] = [
  PEER,
  {
    name: 'org.freedesktop.DBus.Introspectable',
    methods: [reading('Introspect -> xml_data:s', (_, object) => [objectXml(object)])],
  },
  {
    name: PROPERTIES_INTERFACE,
    methods: [
      reading('Get interface_name:s property_name:s -> value:v', (_, object, owner, name) => {
        const { signature, read } = propertyOf(object, owner, name);
        return [new Variant(signature, read(object.subject))];
      }),
      reading('GetAll interface_name:s -> props:a{sv}', (_, object, owner) => [
        interfacesNamed(object, owner).flatMap(({ properties }) =>
          properties ? entriesOf(properties()).all(object.subject) : [],
        ),
      ]),
      changing(
        'Set interface_name:s property_name:s value:v',
        (_, object, owner, name, { value, signature: given }) => {
          const { read, signature } = propertyOf(object, owner, name);
          if (!/^Log(Level|Target)$|Watchdog(s|USec|Pre\w+)$/.test(name))
            throw standardError('PropertyReadOnly', `Property '${name}' is not writable.`);
          if (given !== signature)
            throw invalidArguments(
              `Incorrect parameters for property '${name}', expected '${signature}', got '${given}'.`,
            );
          // systemd lets these be set. Asking for the value that one has anyway can be granted.
          if (String(read(object.subject)) !== String(value))
            throw standardError('NotSupported', `${name} cannot be changed: bootwave has no such setting.`);
        },
      ),
    ],
    signals: { PropertiesChanged: 'interface_name:s changed_properties:a{sv} invalidated_properties:as' },
  },
];
