// Values to D-Bus's wire format, in little-endian order.
import { Encoded, parseSignature, singleType, type Type, type Value, type Variant } from './types.js';

const LARGEST = 2n ** 64n - 1n;
/** Room for the padding and the bytes of any one fixed-size value. */
const SLACK = 16;

export class Writer {
  length = 0;
  private bytes = Buffer.allocUnsafe(1024);

  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  writeAll(signature: string, values: readonly Value[]): this {
    this.fields(parseSignature(signature), values);
    return this;
  }

  align(alignment: number): void {
    this.reserve(SLACK);
    while (this.length % alignment !== 0) this.bytes[this.length++] = 0;
  }

  private fields(types: readonly Type[], values: readonly Value[]): void {
    if (types.length !== values.length)
      throw new TypeError(`${values.length} values do not fit ${types.map((type) => type.signature).join('')}`);
    for (let index = 0; index < types.length; index++) this.write(types[index] as Type, values[index] as Value);
  }

  private write(type: Type, value: Value): void {
    this.align(type.alignment);
    const { bytes, length } = this;
    switch (type.code) {
      case 's':
      case 'o':
        this.text(value as string, 4);
        break;
      case 'g':
        this.text(value as string, 1);
        break;
      case 'u':
      case 'h':
      case 'b':
        this.length = bytes.writeUInt32LE(Number(value), length);
        break;
      case 'y':
        this.length = bytes.writeUInt8(value as number, length);
        break;
      case 'n':
        this.length = bytes.writeInt16LE(value as number, length);
        break;
      case 'q':
        this.length = bytes.writeUInt16LE(value as number, length);
        break;
      case 'i':
        this.length = bytes.writeInt32LE(value as number, length);
        break;
      case 'x':
        this.length = bytes.writeBigInt64LE(BigInt(value as bigint), length);
        break;
      case 't':
        this.length = bytes.writeBigUInt64LE(toUnsigned(value as number | bigint), length);
        break;
      case 'd':
        this.length = bytes.writeDoubleLE(value as number, length);
        break;
      case 'v':
        this.text((value as Variant).signature, 1);
        this.write(singleType((value as Variant).signature), (value as Variant).value);
        break;
      case 'a':
        this.array(type.parts[0] as Type, value as Uint8Array | readonly Value[]);
        break;
      default:
        this.fields(type.parts, value as readonly Value[]);
    }
  }

  private array(element: Type, values: Uint8Array | readonly Value[]): void {
    const sizeAt = this.length;
    this.length += 4;
    this.align(element.alignment);
    const start = this.length;
    if (values instanceof Uint8Array) this.copy(values);
    else if (values[0] instanceof Encoded) this.append(values as readonly Encoded[]);
    else for (let index = 0; index < values.length; index++) this.write(element, values[index] as Value);
    this.bytes.writeUInt32LE(this.length - start, sizeAt);
  }

  private append(elements: readonly Encoded[]): void {
    const size = sizeOf(elements);
    this.reserve(size);
    this.length += size - paste(elements, this.bytes, this.length);
  }

  private copy(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A bus drops a peer that sends a zero byte in a string, so one is replaced. */
  private text(text: string, sizeBytes: 1 | 4): void {
    this.reserve(3 * text.length + SLACK);
    const size = this.bytes.write(
      text.includes('\0') ? text.replaceAll('\0', '\ufffd') : text,
      this.length + sizeBytes,
    );
    this.bytes.writeUIntLE(size, this.length, sizeBytes);
    this.length += sizeBytes + size;
    this.bytes[this.length++] = 0;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(4 * this.bytes.length, this.length + count));
    larger.set(this.written);
    this.bytes = larger;
  }
}

const toUnsigned = (value: number | bigint): bigint =>
  typeof value === 'bigint' ? value : value >= 2 ** 64 ? LARGEST : BigInt(Math.max(0, Math.round(value)));

/** It is used again for each element, since the bytes are copied out of it. */
const shared = new Writer();

/** One element of an array of structs or of a dictionary, written now so that it can be sent many times. */
export function encodeElement(fieldSignature: string, fields: readonly Value[]): Encoded {
  shared.length = 0;
  const { length } = shared.writeAll(fieldSignature, fields);
  shared.align(8);
  return new Encoded(new Uint8Array(shared.written), shared.length - length);
}

/** Several such elements, of which there is at least one, as a single piece. */
export function joinElements(elements: readonly Encoded[]): Encoded {
  const joined = new Uint8Array(sizeOf(elements));
  return new Encoded(joined, paste(elements, joined, 0));
}

function sizeOf(elements: readonly Encoded[]): number {
  let size = 0;
  for (let index = 0; index < elements.length; index++) size += (elements[index] as Encoded).padded.length;
  return size;
}

/** Gives the padding of the last element. This is the inner loop of ListUnits and GetAll, so it calls nothing but the copy. */
function paste(elements: readonly Encoded[], into: Uint8Array, start: number): number {
  for (let index = 0, at = start; index < elements.length; index++) {
    const { padded } = elements[index] as Encoded;
    into.set(padded, at);
    at += padded.length;
  }
  return (elements.at(-1) as Encoded).padding;
}
