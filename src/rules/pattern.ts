// path-to-regexp reads the pattern, but its regular expressions can backtrack, and a pattern comes from a header.
// So matching is done here, on all positions of the path at once: bit i of a bigint is set if the tokens so far can
// end just before character i. The time is at most pattern length times path length, in machine words.
import { parse, type Token } from 'path-to-regexp';
import { messageOf, show } from '../support/text';
import { RuleError } from './errors';

const EXAMPLE = 'PUT /job/:id';

/** Where each character stands in one path. */
class Positions {
  readonly all: bigint;
  private readonly byCharacter = new Map<string, bigint>();

  constructor(readonly path: string) {
    this.all = (1n << BigInt(path.length)) - 1n;
  }

  of(character: string): bigint {
    let bits = this.byCharacter.get(character);
    if (bits === undefined) {
      let digits = '0b0';
      for (let index = this.path.length - 1; index >= 0; index--) digits += this.path[index] === character ? '1' : '0';
      this.byCharacter.set(character, (bits = BigInt(digits)));
    }
    return bits;
  }
}

// The rules of one request all look at the same path.
let latest = new Positions('');

/** Takes one or more of the `allowed` characters. The carry of the addition runs to the end of each stretch. */
function takeRun(starts: bigint, allowed: bigint): bigint {
  const afterOne = (starts & allowed) << 1n;
  return (((afterOne & allowed) + allowed) ^ allowed) | afterOne;
}

function advance(tokens: Token[], starts: bigint, path: Positions): bigint {
  let ends = starts;
  for (const token of tokens) {
    if (ends === 0n) break;
    if (token.type === 'group') ends |= advance(token.tokens, ends, path);
    else if (token.type === 'wildcard') ends = takeRun(ends, path.all);
    else if (token.type === 'param') ends = takeRun(ends, path.all ^ path.of('/'));
    else for (const character of token.value) ends = (ends & path.of(character)) << 1n;
  }
  return ends;
}

/** Clients differ in whether they encode a comma or a letter outside ASCII, so both spellings are one. */
function normalize(text: string): string {
  if (!/[%\x80-\xff]/.test(text)) return text.toLowerCase();
  const encoded = text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return encoded.toLowerCase().replaceAll('%2c', ',');
}

function tokenize(pattern: string): Token[] {
  if (!/^(\/|\{\/|\*)/.test(pattern)) throw new RuleError(`the path ${show(pattern)} must start with "/"`, EXAMPLE);
  if (/[^!-~]/.test(pattern))
    throw new RuleError(`the path ${show(pattern)} must be percent-encoded`, 'GET /caf%C3%A9');
  if (/(?<!\\)\?|#/.test(pattern)) {
    throw new RuleError(`the path ${show(pattern)} has a "?" or "#", but only paths are matched`, 'GET /job{/:id}');
  }
  const named = /^(\*|\/?\*\*)$/.test(pattern)
    ? '{*all}'
    : pattern.replace(/\/\*\*(?=\/|$)/g, '/*rest').replace(/\/\*(?=\/|$)/g, '/:segment');
  try {
    // As in Express, a slash at the end of a route does not count.
    return parse(named.replace(/(?<=.)\/+$/, ''), { encodePath: normalize }).tokens;
  } catch (error) {
    const cause = messageOf(error).replace(/ at index.*/, '');
    throw new RuleError(`${show(pattern)} is not a path pattern (${cause})`, EXAMPLE);
  }
}

/** A test for whole paths, with the syntax and defaults of an Express 5 route. */
export function compilePattern(pattern: string): (path: string) => boolean {
  const tokens = tokenize(pattern);
  const prefix = tokens[0]?.type === 'text' ? tokens[0].value : '';
  return (written) => {
    const path = normalize(written);
    if (!path.startsWith(prefix)) return false;
    if (latest.path !== path) latest = new Positions(path);
    const shortest = path.endsWith('/') ? path.length - 1 : path.length;
    return advance(tokens, 1n, latest) >> BigInt(shortest) !== 0n;
  };
}
