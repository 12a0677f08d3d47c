// Cuts text into the pieces that may each be an id, a time or a token.
const ISO_TIME = String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?`;
const HTTP_TIME = String.raw`[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d GMT`;
const TIME = new RegExp(`^(?:${ISO_TIME}|${HTTP_TIME})$`);
const PIECE = new RegExp(String.raw`${ISO_TIME}|${HTTP_TIME}|[^\s"',;:<>()[\]{}?&|]+|.`, 'gs');
const JOINT = /[/=.#_-]/;

export const piecesOf = (text: string): string[] => text.match(PIECE) ?? [];

export const isNumeric = (text: string): boolean => /^-?\d+(\.\d+)?$/.test(text);

/** Milliseconds since 1970, if the text can be a time: written out, or counted in seconds or milliseconds. */
export function timeOf(text: string): number | undefined {
  if (/^[1-4]\d{9}(\.\d+)?$/.test(text)) return Number(text) * 1000;
  if (/^[1-4]\d{12}(\.\d+)?$/.test(text)) return Number(text);
  const time = TIME.test(text) ? Date.parse(text.replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, '$1:00')) : NaN;
  return Number.isNaN(time) ? undefined : time;
}

function sharedLength(texts: string[], at: (text: string, index: number) => string | undefined, most: number): number {
  const [first = ''] = texts;
  let length = 0;
  for (let index = 0; index < most && texts.every((text) => at(text, index) === at(first, index)); index++) {
    if (JOINT.test(at(first, index) ?? '')) length = index + 1;
  }
  return length;
}

/** The words with which all the texts begin and end, as in `/orders/` and `/paid`. */
export function frameOf(texts: string[]): [start: string, end: string] {
  const [first = ''] = texts;
  const shortest = Math.min(...texts.map(({ length }) => length));
  const start = sharedLength(texts, (text, index) => text[index], shortest);
  const end = sharedLength(texts, (text, index) => text.at(-1 - index), shortest - start);
  return [first.slice(0, start), first.slice(first.length - end)];
}

/** What was put at that side of the text, with no separator around it. None if the text was changed in another way. */
export function addedTo(before: unknown, after: string, side: 'start' | 'end'): string | undefined {
  const was = typeof before === 'string' || typeof before === 'number' ? String(before) : '';
  if (!(side === 'end' ? after.startsWith(was) : after.endsWith(was))) return undefined;
  const added = side === 'end' ? after.slice(was.length) : after.slice(0, after.length - was.length);
  return added.replace(/^[\s,;|]|[\s,;|]$/g, '');
}
