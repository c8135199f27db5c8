// D-Bus's type system: signatures, and the JavaScript values that stand for each type.
import { BootwaveError } from '../base/errors.js';

/**
 * Arrays, structs and dictionary entries are all arrays, and `ay` is a Uint8Array. A 64-bit integer is read as a bigint. It may
 * be written from a number too, and Infinity is then the largest value. An `h` is a place in the message's descriptors.
 */
export type Value = string | number | bigint | boolean | Uint8Array | Variant | Encoded | readonly Value[];

export class Variant {
  constructor(
    readonly signature: string,
    readonly value: Value,
  ) {}
}

/**
 * Structs or dictionary entries that are in wire format already. Both start at a multiple of 8, so the bytes fit anywhere.
 * An array holds either only these, or none.
 */
export class Encoded {
  /** @param padding How many bytes at the end only lead up to the next element. */
  constructor(
    readonly padded: Uint8Array,
    readonly padding: number,
  ) {}
}

type Basic = Record<'y' | 'n' | 'q' | 'i' | 'u' | 'h' | 'd', number> &
  Record<'s' | 'o' | 'g', string> & { x: bigint; t: bigint; b: boolean; v: Variant };

/** The value of a signature's first complete type, and the rest of the signature. */
type First<Signature> = Signature extends `ay${infer Rest}`
  ? [Uint8Array, Rest]
  : Signature extends `a${infer Rest}`
    ? [readonly First<Rest>[0][], First<Rest>[1]]
    : Signature extends `(${infer Rest}`
      ? Fields<Rest, []>
      : Signature extends `${infer Code extends keyof Basic}${infer Rest}`
        ? [Basic[Code], Rest]
        : never;

type Fields<Signature, Done extends unknown[]> = Signature extends `)${infer Rest}`
  ? [Readonly<Done>, Rest]
  : Fields<First<Signature>[1], [...Done, First<Signature>[0]]>;

/** What the reader gives for a signature with no dictionary in it. */
export type ValueOf<Signature> = First<Signature>[0];

export interface Type {
  /** A basic type's letter, or one of `a`, `v`, `(` and `{`. */
  readonly code: string;
  readonly alignment: number;
  /** An array's element, or the fields of a struct or a dictionary entry. */
  readonly parts: readonly Type[];
  readonly signature: string;
}

/** Bytes or a signature that break the rules of the protocol. */
export class Malformed extends BootwaveError {}

/** An error as it travels on the bus. */
export class BusError extends BootwaveError {
  constructor(
    readonly errorName: string,
    message: string,
  ) {
    super(message);
  }
}

/** The specification's limit on containers inside each other, variants included. */
export const MOST_DEPTH = 64;
const MOST_SIGNATURE_LENGTH = 255;
const MOST_REMEMBERED = 512;

const ALIGNMENTS = new Map(
  Object.entries({ ygv: 1, nq: 2, biuhsoa: 4, 'xtd({': 8 }).flatMap(([codes, size]) =>
    Array.from(codes, (code) => [code, size] as const),
  ),
);

const remembered = new Map<string, readonly Type[]>();

export function parseSignature(signature: string): readonly Type[] {
  const known = remembered.get(signature);
  if (known) return known;
  const malformed = (): Malformed => new Malformed(`${JSON.stringify(signature)} is not a signature`);
  let at = 0;
  const next = (depth: number, isElement: boolean): Type => {
    const start = at;
    const code = signature[at++] ?? '';
    const alignment = ALIGNMENTS.get(code);
    if (alignment === undefined || depth > MOST_DEPTH) throw malformed();
    const parts = code === 'a' ? [next(depth + 1, true)] : [];
    if (code === '(' || code === '{') {
      do parts.push(next(depth + 1, false));
      while (signature[at] !== (code === '(' ? ')' : '}'));
      at++;
    }
    // A dictionary entry is a basic key and a value, and stands only in an array.
    if (code === '{' && (!isElement || parts.length !== 2 || /[av({]/.test(parts[0]?.code ?? ''))) throw malformed();
    return { code, alignment, parts, signature: signature.slice(start, at) };
  };
  if (signature.length > MOST_SIGNATURE_LENGTH) throw malformed();
  const types: Type[] = [];
  while (at < signature.length) types.push(next(0, false));
  // Peers choose signatures, so the table must not grow without end.
  if (remembered.size >= MOST_REMEMBERED) remembered.clear();
  remembered.set(signature, types);
  return types;
}

export function singleType(signature: string): Type {
  const types = parseSignature(signature);
  if (types.length !== 1) throw new Malformed(`${JSON.stringify(signature)} is not one complete type`);
  return types[0] as Type;
}

export const isObjectPath = (text: string): boolean =>
  text === '/' || (/^\/[\w/]*\w$/.test(text) && !text.includes('//'));

export const SYSTEMD = 'org.freedesktop.systemd1';
