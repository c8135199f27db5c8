// A file's name is bytes, and need not be UTF-8. To reach such a file again, its odd bytes are carried in the string.

/** Each byte above 127 becomes a lone surrogate, which no real text holds. */
const FIRST_SURROGATE = 0xdc00;
const CARRIED = /[\udc80-\udcff]/u;

/** Whether Node lost bytes when it decoded the name. */
export const isGarbled = (name: string): boolean => name.includes('\ufffd');

export function nameFrom(bytes: Buffer): string {
  const text = bytes.toString();
  if (!isGarbled(text)) return text;
  return Array.from(bytes, (byte) => String.fromCharCode(byte < 128 ? byte : FIRST_SURROGATE + byte)).join('');
}

/** Each part is decoded by itself, so that a folder has one name whatever lies below it. */
export function pathFrom(bytes: Buffer): string {
  const text = bytes.toString();
  if (!isGarbled(text)) return text;
  return bytes.toString('latin1').replace(/[^/]+/g, (part) => nameFrom(Buffer.from(part, 'latin1')));
}

/** A path as the file system calls take it. */
export function rawPath(path: string): string | Buffer {
  if (!CARRIED.test(path)) return path;
  return Buffer.concat(
    Array.from(path, (character) =>
      CARRIED.test(character) ? Buffer.of(character.charCodeAt(0) - FIRST_SURROGATE) : Buffer.from(character),
    ),
  );
}
