export type Dialect = 'postgres' | 'mysql';

export interface Token {
  /** A `name` was quoted, or stands where no keyword can. A `value` is a literal or a placeholder. */
  kind: 'word' | 'name' | 'value' | 'symbol';
  /** A word in upper case, or a symbol. Empty for the others, so that they never pass for a keyword. */
  key: string;
  /** As written. */
  text: string;
  start: number;
  /** Space or a comment comes before it. */
  spaced: boolean;
}

export interface Tokens {
  tokens: Token[];
  /** The server may split the text in another way. */
  doubtful: boolean;
}

const SPACE = /[ \t\n\r\f\v]+/y;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const PATTERNS = {
  postgres: {
    comment: /--[^\n\r]*/y,
    value: /\$\d+|0[xob][\da-f_]+|(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:e[+-]?\d+)?/iy,
    word: WORD,
    prefix: /(?:[ebxn]|u&)(?=')|u&(?=")/iy,
  },
  mysql: {
    comment: /(?:#|--(?![^\0- ]))[^\n]*/y,
    // A name may begin with digits.
    value:
      /\?|(?:0x[\da-f]+|0b[01]+|\d+(?![\d.]))(?![\w$\u0080-\uffff])|(?:\d+\.\d*|(?<![\w`])\.\d+)(?:e[+-]?\d+)?|\d+e[+-]?\d+/iy,
    word: /@{0,2}[\w$\u0080-\uffff]+/y,
    prefix: /(?:[bxn]|_[a-z\d]{1,10})(?=')/iy,
  },
};
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const RUNS_AS_CODE = /\/\*M?!/y;
const NEXT_LINE_STRING = /[ \t\f]*(?:--[^\n\r]*)?[\n\r]\s*(?='|--)/y;

function endOf(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : 0;
}

/** Past the closing quote, or Infinity if there is none. */
function endOfQuoted(text: string, at: number, backslashes: boolean): number {
  const quote = text[at];
  for (let index = at + 1; index < text.length; index++) {
    if (backslashes && text[index] === '\\') index++;
    else if (text[index] === quote && text[++index] !== quote) return index;
  }
  return Infinity;
}

function endOfComment(text: string, at: number, nests: boolean): number {
  for (let index = at + 2, depth = 1; index < text.length; index++) {
    if (text.startsWith('*/', index)) {
      if (--depth === 0) return index + 2;
      index++;
    } else if (nests && text.startsWith('/*', index)) {
      depth++;
      index++;
    }
  }
  return Infinity;
}

export function tokenize(text: string, dialect: Dialect): Tokens {
  const { comment, value, word, prefix } = PATTERNS[dialect];
  const mysql = dialect === 'mysql';
  const tokens: Token[] = [];
  let doubtful = false;
  let spaced = false;

  function scan(at: number): [Token['kind'] | 'space', number] {
    let end = endOf(SPACE, text, at) || endOf(comment, text, at);
    if (end) return ['space', end];
    if (text.startsWith('/*', at)) {
      doubtful ||= mysql && endOf(RUNS_AS_CODE, text, at) > 0;
      return ['space', endOfComment(text, at, !mysql)];
    }
    const opening = endOf(prefix, text, at) || at;
    const quote = text[opening];
    if (quote === (mysql ? '`' : '"')) {
      doubtful ||= opening > at;
      return ['name', endOfQuoted(text, opening, false)];
    }
    if (quote === "'" || quote === '"') {
      const escaped = !mysql && /e/i.test(text.charAt(at));
      end = endOfQuoted(text, opening, mysql || escaped);
      // It would go on with its escapes in the next line's string.
      doubtful ||= escaped && end < text.length && endOf(NEXT_LINE_STRING, text, end) > 0;
      return ['value', end];
    }
    if (!mysql && (end = endOf(DOLLAR_TAG, text, at))) {
      const closing = text.indexOf(text.slice(at, end), end);
      return ['value', closing < 0 ? Infinity : closing + end - at];
    }
    if ((end = endOf(value, text, at))) return ['value', end];
    if ((end = endOf(word, text, at))) return ['word', end];
    return ['symbol', at + (text.startsWith('::', at) ? 2 : 1)];
  }

  for (let start = 0; start < text.length;) {
    const [found, end] = scan(start);
    doubtful ||= end === Infinity;
    if (found !== 'space') {
      const written = text.slice(start, end);
      const before = tokens.at(-1)?.key;
      // A column's label may be AS itself, and the word after that one is no label.
      const isLabel = before === '.' || (before === 'AS' && /^as$/i.test(written));
      // Upper case would turn some letters outside ASCII into those of a keyword.
      const isWord = found === 'word' && !isLabel && !/[\u0080-\uffff]/.test(written);
      const kind = found === 'word' && !isWord ? 'name' : found;
      const key = isWord || kind === 'symbol' ? written.toUpperCase() : '';
      tokens.push({ kind, key, text: written, start, spaced });
    }
    spaced = found === 'space';
    start = end;
  }
  return { tokens, doubtful };
}

/** The name that a token stands for, without quotes, in the letter case in which the server looks it up. */
export function nameOf({ text }: Token, dialect: Dialect): string {
  const quote = text.charAt(0);
  if (quote === '"' || quote === '`') return text.slice(1, -1).replaceAll(quote + quote, quote);
  return dialect === 'postgres' ? text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : text;
}

export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));
