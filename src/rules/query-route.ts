// A query as a rule or a step names it: `sql UPDATE accounts`, `redis SET sess:*`, `cache get`.
import { show } from '../support/text';
import { RuleError } from './errors';

const EXAMPLE = 'sql UPDATE accounts';

/** The stores of the known drivers. Any other name is one that was given to `withSteps`. */
export const DRIVER_STORES = ['sql', 'redis', 'mongo'];

/** A query, as far as routes can see it. */
export interface QueryTarget {
  store: string;
  command: string;
  target?: string;
}

/** A part that is `undefined` matches anything. */
export interface QueryRoute {
  /** Lower case. */
  store: string;
  command: string | undefined;
  /** `*` is any text, `?` is one character, and `\` makes the next one plain. */
  glob: string | undefined;
}

export function isStoreName(word: string): boolean {
  return /^[a-z][\w.-]{0,63}$/i.test(word);
}

/** Whether the words have the form of a query. A path as the second word makes them a request. */
export function isQueryRoute(text: string): boolean {
  const [store = '', command = '*', , ...extra] = text.trim().split(/\s+/);
  return isStoreName(store) && /^(\*|[\w$][\w$.|-]*)$/.test(command) && extra.length === 0;
}

export function parseQueryRoute(text: string): QueryRoute {
  if (!isQueryRoute(text)) throw new RuleError(`${show(text)} is not a store, a command and a target`, EXAMPLE);
  const [store = '', command = '*', glob] = text.trim().split(/\s+/);
  return { store: store.toLowerCase(), command: command === '*' ? undefined : command, glob };
}

/** Text that matches only itself in a glob, but for what cannot stand in a step, which becomes `?`. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?\\]|^[@#(]/g, '\\$&').replace(/[^!-~]/gu, '?');
}

/** It goes back only to the last `*`, so the time is at most the product of the two lengths. */
function matchesGlob(glob: string, text: string): boolean {
  const [tokens, characters] = [glob.match(/\\.|./gsu) ?? [], [...text]];
  let [token, character, star, resume] = [0, 0, -1, 0];
  while (character < characters.length) {
    const wanted = tokens[token];
    if (wanted === '*') [star, resume] = [token++, character];
    else if (wanted === '?' || wanted?.replace(/^\\(?=.)/su, '') === characters[character]) {
      token++;
      character++;
    } else if (star === -1) return false;
    else [token, character] = [star + 1, ++resume];
  }
  return tokens.slice(token).every((rest) => rest === '*');
}

/** Why the route does not match the query, or `undefined` if it does. Letter case counts only outside SQL's names. */
export function queryMismatch({ store, command, glob }: QueryRoute, query: QueryTarget): string | undefined {
  if (store !== query.store.toLowerCase()) return 'the store differs';
  if (command !== undefined && command.toLowerCase() !== query.command.toLowerCase()) return 'the command differs';
  if (glob === undefined) return undefined;
  const fold = (text: string): string => (store === 'sql' ? text.toLowerCase() : text);
  return matchesGlob(fold(glob), fold(query.target ?? '')) ? undefined : 'the target differs';
}

export function describeQuery({ store, command, target }: QueryTarget): string {
  return target ? `${store} ${command} ${target}` : `${store} ${command}`;
}
