// The lines of text that open a D-Bus connection. Only EXTERNAL is spoken: the kernel tells who the peer is.
import { Malformed } from './types.js';

export interface Handshake {
  /** What this side sends without being asked. */
  readonly greeting: string;
  /** Takes one line from the peer. After `isDone`, messages follow. Throws where the connection must end. */
  hear(line: string): { readonly answer?: string; readonly isDone?: boolean };
}

const MOST_LINES = 32;
const REJECTED = { answer: 'REJECTED EXTERNAL' };

const claimFor = (uid: number): string => Buffer.from(String(uid)).toString('hex');

/** A bus takes all the lines at once, so nothing waits for a round trip. */
export const clientHandshake = (uid: number): Handshake => ({
  greeting: `\0AUTH EXTERNAL ${claimFor(uid)}\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n`,
  hear(line) {
    if (line.startsWith('REJECTED')) throw new Malformed('the bus does not accept our credentials');
    return { isDone: !line.startsWith('OK ') };
  },
});

/**
 * @param peerUid From the kernel. A peer that claims to be anyone else is rejected.
 * @param serverId 32 hexadecimal digits.
 */
export function serverHandshake(peerUid: number, serverId: string): Handshake {
  let state: 'new' | 'asked' | 'accepted' = 'new';
  let lines = 0;
  const judge = (claim = ''): { answer: string } => {
    state = claim === '' || claim === claimFor(peerUid) ? 'accepted' : 'new';
    return state === 'accepted' ? { answer: `OK ${serverId}` } : REJECTED;
  };
  return {
    greeting: '',
    hear(line) {
      if (++lines > MOST_LINES || (lines === 1 && line[0] !== '\0'))
        throw new Malformed('this is not a D-Bus handshake');
      const [command, first, second] = line.slice(lines === 1 ? 1 : 0).split(' ');
      if (command === 'BEGIN' && state !== 'accepted') throw new Malformed('the peer has not said who it is');
      if (command === 'BEGIN') return { isDone: true };
      if (command === 'NEGOTIATE_UNIX_FD' && state === 'accepted') return { answer: 'AGREE_UNIX_FD' };
      if (command === 'DATA' && state === 'asked') return judge(first);
      if (command === 'AUTH' && state === 'new' && first === 'EXTERNAL') {
        state = 'asked';
        return second === undefined ? { answer: 'DATA' } : judge(second);
      }
      if (command !== 'AUTH' && command !== 'CANCEL' && command !== 'ERROR') return { answer: 'ERROR' };
      state = 'new';
      return REJECTED;
    },
  };
}
