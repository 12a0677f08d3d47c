// What the name of a column, a field or a key says about its value.
export const ID_KEY = /(^|[_ -])(id|ID|pk)s?$|[a-z](Id|ID)s?$/;
export const STOPWATCH =
  /^(took|elapsed|latency|uptime|(response|processing|execution)_?time|duration_?ms)(_?(ms|time))?$/i;
const SECRET = /token|hash|secret|passw|salt|nonce|signature|digest|checksum|jwt|csrf|etag|(key|code)$/i;
const AMOUNT =
  /\b(balance|amount|(sub)?total|sum|price|cost|fee|credit|debit|fund|budget|cent|point|stock|quantity|qty|count|remaining)s?\b/;
const NO_AMOUNT = /\b(number|no|ref|reference|pin)$/;

export function isAmount(name: string): boolean {
  const words = name.replace(/([a-z])([A-Z])|_/g, '$1 $2').toLowerCase();
  return AMOUNT.test(words) && !NO_AMOUNT.test(words) && !isSecret(name);
}

export const isSecret = (name: string): boolean => SECRET.test(name);

export const stemOf = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^a-z]/g, '')
    .replace(/(ids?|number|no)$/, '')
    .replace(/(ies|y|e?s|e)$/, '');

/** The name that the text before a number gives it: `/orders/` and `order #` both announce an id. */
export function keyBefore(text: string): string {
  const word = /([A-Za-z_]+)\W*$/.exec(text.slice(-60))?.[1] ?? '';
  return /[/#:_-]$/.test(text) ? `${word}_id` : word;
}
