// Values from D-Bus's wire format. The bytes come from a peer, so every length and every rule is checked.
import { isUtf8 } from 'node:buffer';
import {
  isObjectPath,
  Malformed,
  MOST_DEPTH,
  parseSignature,
  singleType,
  type Type,
  type Value,
  Variant,
} from './types.js';

export class Reader {
  private readonly view: DataView;

  /** @param bytes Must start at a place that is a multiple of 8 in its message. */
  constructor(
    private readonly bytes: Buffer,
    private readonly isLittleEndian: boolean,
    private at = 0,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Reads all that is left. */
  rest(signature: string): Value[] {
    const values = parseSignature(signature).map((type) => this.read(type, 0));
    if (this.at !== this.bytes.length) throw new Malformed('there are bytes left over after the last value');
    return values;
  }

  private read(type: Type, depth: number): Value {
    if (depth > MOST_DEPTH) throw new Malformed(`values are nested more than ${MOST_DEPTH} deep`);
    const { view, isLittleEndian: little } = this;
    this.align(type.alignment);
    switch (type.code) {
      case 'y':
        return view.getUint8(this.take(1));
      case 'n':
        return view.getInt16(this.take(2), little);
      case 'q':
        return view.getUint16(this.take(2), little);
      case 'i':
        return view.getInt32(this.take(4), little);
      case 'u':
      case 'h':
        return view.getUint32(this.take(4), little);
      case 'x':
        return view.getBigInt64(this.take(8), little);
      case 't':
        return view.getBigUint64(this.take(8), little);
      case 'd':
        return view.getFloat64(this.take(8), little);
      case 'b': {
        const value = view.getUint32(this.take(4), little);
        if (value > 1) throw new Malformed('a boolean is neither 0 nor 1');
        return value === 1;
      }
      case 's':
      case 'o': {
        const text = this.text(view.getUint32(this.take(4), little));
        if (type.code === 'o' && !isObjectPath(text)) throw new Malformed('an object path is not valid');
        return text;
      }
      case 'g':
      case 'v': {
        const signature = this.text(view.getUint8(this.take(1)));
        if (type.code === 'v') return new Variant(signature, this.read(singleType(signature), depth + 1));
        parseSignature(signature);
        return signature;
      }
      case 'a':
        return this.array(type.parts[0] as Type, depth + 1);
      default:
        return type.parts.map((part) => this.read(part, depth + 1));
    }
  }

  private array(element: Type, depth: number): Value {
    const length = this.view.getUint32(this.take(4), this.isLittleEndian);
    this.align(element.alignment);
    if (element.code === 'y') return new Uint8Array(this.bytes.subarray(this.take(length), this.at));
    const end = this.at + length;
    const values: Value[] = [];
    while (this.at < end) values.push(this.read(element, depth));
    if (this.at !== end) throw new Malformed("an array's last element runs past its end");
    return values;
  }

  private text(length: number): string {
    const start = this.take(length + 1);
    const end = start + length;
    const text = this.bytes.toString('utf8', start, end);
    // Decoding puts U+FFFD in the place of bad bytes, so only a text that holds one needs the full check.
    const isValid = !text.includes('\ufffd') || isUtf8(this.bytes.subarray(start, end));
    if (!isValid || this.bytes[end] !== 0 || text.includes('\0'))
      throw new Malformed('a string is not UTF-8 that ends at its only zero byte');
    return text;
  }

  private align(alignment: number): void {
    while (this.at % alignment !== 0) if (this.bytes[this.take(1)] !== 0) throw new Malformed('padding is not zero');
  }

  /** Moves past `count` bytes, and returns where they start. */
  private take(count: number): number {
    if (count > this.bytes.length - this.at) throw new Malformed('a value runs past the end of its message');
    this.at += count;
    return this.at - count;
  }
}
