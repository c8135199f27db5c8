import fc from 'fast-check';
import { expect, test } from 'vitest';
import { serverHandshake } from '../../../src/dbus/handshake.js';
import { decodeMessage, encodeMessage, KIND } from '../../../src/dbus/message.js';
import { Reader } from '../../../src/dbus/reader.js';
import { Malformed, parseSignature, singleType, Variant } from '../../../src/dbus/types.js';
import { Writer } from '../../../src/dbus/writer.js';
import { runs } from '../../support/seeds.js';

const HEADER = { kind: KIND.call, path: '/a/b', interface: 'a.B', member: 'C' };
const basic = fc.constantFrom(...'ybnqiuxtdsogh');
const { signature } = fc.letrec((tie) => ({
  signature: fc.oneof(
    { maxDepth: 3 },
    basic,
    fc.constant('v'),
    tie('signature').map((element) => `a${element}`),
    fc.tuple(basic, tie('signature')).map(([key, value]) => `a{${key}${value}}`),
    fc.array(tie('signature'), { minLength: 1, maxLength: 3 }).map((fields) => `(${fields.join('')})`),
  ),
}));
const whole = (bits, isSigned) => ({
  min: isSigned ? -(2 ** (bits - 1)) : 0,
  max: 2 ** (isSigned ? bits - 1 : bits) - 1,
});
const BASIC = {
  y: fc.integer(whole(8)),
  n: fc.integer(whole(16, true)),
  q: fc.integer(whole(16)),
  i: fc.integer(whole(32, true)),
  u: fc.integer(whole(32)),
  h: fc.nat(252),
  x: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  t: fc.bigInt(0n, 2n ** 64n - 1n),
  d: fc.double(),
  b: fc.boolean(),
  s: fc.string({ unit: 'binary' }).filter((text) => !text.includes('\0')),
  o: fc.constantFrom('/', '/a', '/a_1/B'),
  g: signature,
};

function valuesOf({ code, parts }) {
  if (code === 'v') return basic.chain((inner) => BASIC[inner].map((value) => new Variant(inner, value)));
  if (code !== 'a') return BASIC[code] ?? fc.tuple(...parts.map(valuesOf));
  return parts[0].code === 'y' ? fc.uint8Array() : fc.array(valuesOf(parts[0]), { maxLength: 3 });
}

const messages = fc
  .array(signature, { maxLength: 3 })
  .chain((types) =>
    fc.tuple(fc.constant(types.join('')), fc.tuple(...types.map((type) => valuesOf(singleType(type))))),
  );

function isReadOrRefused(read) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(Malformed);
  }
}

test('any message reads back as it was written', () =>
  fc.assert(
    fc.property(messages, ([types, body]) => {
      const read = decodeMessage(encodeMessage({ ...HEADER, signature: types }, 7, body));
      expect(read).toMatchObject({ ...HEADER, serial: 7 });
      expect(read.body()).toEqual(body);
    }),
    runs(500),
  ));

test('a message with any bytes changed is read or refused, and nothing else happens', () =>
  fc.assert(
    fc.property(
      messages,
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 }),
      ([types, body], changes) => {
        const bytes = encodeMessage({ ...HEADER, signature: types }, 7, body);
        for (const [place, byte] of changes) bytes[place % bytes.length] = byte;
        isReadOrRefused(() => decodeMessage(bytes).body());
      },
    ),
    runs(2000),
  ));

test('any text is a signature that spells itself, or is refused', () =>
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'aaysv(){}z'), maxLength: 12 }), (text) => {
      let types;
      isReadOrRefused(() => (types = parseSignature(text)));
      if (types) expect(types.map((type) => type.signature).join('')).toBe(text);
    }),
    runs(2000),
  ));

test('values are laid out as the specification says, and both byte orders are read', () => {
  const values = [1, [[2n, 'é']]];
  const little = '01000000' + '0f000000' + '0200000000000000' + '02000000c3a900';
  const big = '01000000' + '0000000f' + '0000000000000002' + '00000002c3a900';
  expect(new Writer().writeAll('ya(ts)', values).written.toString('hex')).toBe(little);
  expect(new Reader(Buffer.from(big, 'hex'), false).rest('ya(ts)')).toEqual(values);
});

test.each([
  ['a boolean of 2', 'b', '02000000'],
  ['a string that is not UTF-8', 's', '01000000ff00'],
  ['a zero byte in a string', 's', '010000000000'],
  ['an array that claims four gigabytes', 'as', 'ffffffff'],
  ['padding that is not zero', 'yu', '0001000000000000'],
  ['a path with a doubled slash', 'o', '030000002f2f6100'],
  ['variants 65 deep', 'v', `${'017600'.repeat(65)}01790000`],
])('%s is refused', (_, types, hex) => {
  expect(() => new Reader(Buffer.from(hex, 'hex'), true).rest(types)).toThrow(Malformed);
});

test('no handshake lets a peer in under a claim that the kernel does not bear out', () => {
  const root = Buffer.from('0').toString('hex');
  const lines = [
    `AUTH EXTERNAL ${root}`,
    'AUTH EXTERNAL',
    `DATA ${root}`,
    'AUTH ANONYMOUS',
    'CANCEL',
    'NEGOTIATE_UNIX_FD',
    'BEGIN',
  ];
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.constantFrom(...lines), fc.string())), (said) => {
      const handshake = serverHandshake(1000, 'id');
      isReadOrRefused(() => {
        for (const [index, line] of said.entries())
          expect(handshake.hear(index === 0 ? `\0${line}` : line).isDone).toBeFalsy();
      });
    }),
    runs(500),
  );
  expect(serverHandshake(0, 'id').hear(`\0${lines[0]}`)).toEqual({ answer: 'OK id' });
});
