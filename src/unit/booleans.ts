// The words that systemd takes for yes and no, in unit files and in environment variables alike.
const YES = ['yes', 'true', 'on', '1', 'y', 't'];
const NO = ['no', 'false', 'off', '0', 'n', 'f'];

export function readBoolean(text: string): boolean | undefined {
  const word = text.toLowerCase();
  return YES.includes(word) ? true : NO.includes(word) ? false : undefined;
}
