// Queries of ours, made with the class of one of the app's.
import type { Connection, Handler, Kit, Options, Query, QueryClass } from './types';

type RawRows = (Buffer | null)[][] & { columns?: { name: string }[] };

export function isVersion4(query: Query): boolean {
  return 'fulfil' in query;
}

export function ownQuery(like: Query, text: string, handler: Handler): Query {
  const query = new (like.constructor as unknown as QueryClass)([text], [], handler);
  return Object.assign(query, { executed: true, isRaw: true, options: { simple: true } });
}

/** As text, and past the app's transforms of names and values. */
export async function rowsOf(query: Query, send: (query: Query) => unknown): Promise<Record<string, unknown>[]> {
  send(query);
  const rows = (await query) as RawRows;
  const names = rows.columns?.map(({ name }) => name.toLowerCase()) ?? [];
  return [...rows].map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]?.toString() ?? null])));
}

export interface Probe {
  options: Options;
  state: { pid: number };
  connection: Connection | undefined;
}

/** An empty query, which shows where a handler sends. Version 3 shows its options only to a value that builds SQL. */
export async function probe({ sql }: Kit, like: Query, handler: Handler): Promise<Probe> {
  let { options } = handler;
  const query = ownQuery(like, '', handler);
  if (!options) {
    const build = (...args: unknown[]): string => ((options = args[3] as Options), '');
    void Object.assign(query, { strings: ['', ''], args: [Object.assign(sql({}), { build })], tagged: true });
  }
  handler(query);
  await query;
  return { options: options as Options, state: query.state as Probe['state'], connection: query.connection };
}

/** Version 3 builds the text only as it sends it. Each value is added to `sent`, and becomes a placeholder. */
function buildText({ strings, args }: Query, options: Options, sent: unknown[]): string {
  return strings
    .slice(1)
    .reduce((text, after, index) => text + buildValue(args[index], text, options, sent) + after, strings[0] ?? '');
}

function buildValue(value: unknown, before: string, options: Options, sent: unknown[]): string {
  const isQuery = (one: unknown): one is Query => one instanceof Promise && 'strings' in one;
  if (isQuery(value)) return buildText(value, options, sent);
  if (Array.isArray(value) && isQuery(value[0]))
    return value.map((one: Query) => ` ${buildText(one, options, sent)}`).join('');
  // The driver's helpers all have a `then` that throws.
  if (typeof value !== 'object' || value === null || !('then' in value) || 'type' in value)
    return `$${sent.push(value)}`;
  if ('build' in value && typeof value.build === 'function')
    return String(Reflect.apply(value.build, value, [before, sent, [...sent], options]));
  return 'value' in value ? String(value.value) : `$${sent.push(value)}`;
}

/** Empty if it cannot be built, which the driver will report. */
export function textOf(query: Query, options: Options, sent: unknown[] = []): string {
  try {
    if (query.strings.length === 0) return query.parts?.map((part) => part.text).join(';') ?? '';
    return isVersion4(query) ? (query.text ?? '') : buildText(query, options, sent);
  } catch {
    return '';
  }
}

/** The values in the order of their placeholders. `built` is what `textOf` collected. */
export function parametersOf(query: Query, built: unknown[]): unknown {
  try {
    if (isVersion4(query)) return Reflect.get(query, 'parameters');
    return query.strings.length > 1 ? built : query.args;
  } catch {
    return undefined;
  }
}

/** The values of a query, without the driver's objects, whose insides change from run to run. */
export function valuesOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(valuesOf);
  return value instanceof Promise && 'args' in value ? valuesOf(value.args) : value;
}
