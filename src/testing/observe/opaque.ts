// Tells a value that may hold data which we cannot see from a token or a hash, which holds none.
import { DIGEST } from '../../context/changes';

/** A JWT, and a password hash as bcrypt, argon2 and scrypt write it. */
const KNOWN = /^(eyJ[\w-]+\.[\w-]+\.[\w-]*$|\$\w[\w-]*\$)/;
/** Characters. Few tokens are longer. */
const LONGEST_TOKEN = 200;

export const isDigest = (text: string): boolean => text.startsWith(DIGEST);

const isEncoded = (text: string): boolean =>
  /^\\?[\w+/=.:*~-]{16,}$/.test(text) && !text.includes('://') && !KNOWN.test(text);

/** A path of uuids has neither. */
const hasLongWord = (text: string): boolean =>
  /[A-Za-z\d+/]{32}/.test(text) || /(?=[\w-]{40})[^A-Z]{0,39}[A-Z]/.test(text);

/** Whether an encoded value was replaced by another. A new token is as long as the old one. */
export function isRewrittenBlob(after: string, before: unknown): boolean {
  if (typeof before !== 'string' || before === after || !isEncoded(before) || !isEncoded(after)) return false;
  return hasLongWord(after) && (after.length !== before.length || after.length > LONGEST_TOKEN);
}
