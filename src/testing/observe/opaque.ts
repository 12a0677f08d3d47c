// Tells a value that may hold data which we cannot see from a token or a hash, which holds none.
import { DIGEST } from '../../context/changes';
import { isSecret } from './names';
import { piecesOf } from './text';

/** A JWT, and a password hash as bcrypt, argon2 and scrypt write it. */
const KNOWN = /^(eyJ[\w-]+\.[\w-]+\.[\w-]*$|\$\w[\w-]*\$)/;
/** Characters. Few tokens are longer. */
const LONGEST_TOKEN = 200;

const isEncoded = (text: string): boolean =>
  /^\\?[\w+/=.:*~-]{16,}$/.test(text) && !text.includes('://') && !KNOWN.test(text);

/** A path of uuids has neither. */
const hasLongWord = (text: string): boolean =>
  /[A-Za-z\d+/]{32}/.test(text) || /(?=[\w-]{40})[^A-Z]{0,39}[A-Z]/.test(text);

/** Whether an encoded value was replaced by another. A new token is as long as the old one. */
function isRewrittenBlob(after: string, before: unknown): boolean {
  if (typeof before !== 'string' || before === after || !isEncoded(before) || !isEncoded(after)) return false;
  return hasLongWord(after) && (after.length !== before.length || after.length > LONGEST_TOKEN);
}

/** For samples that differ: whether they can be compared only as a whole, and are no tokens. */
export function mayHoldData(name: string, samples: string[], before: unknown[]): boolean {
  if (samples.some((sample) => sample.startsWith(DIGEST))) return true;
  const hasOtherWords = new Set(samples.map((sample) => piecesOf(sample).length)).size > 1;
  return !isSecret(name) && (hasOtherWords || samples.some((sample, at) => isRewrittenBlob(sample, before[at])));
}
