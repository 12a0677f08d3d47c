// A MongoDB operation, described as a query. Pure. In doubt it touches every collection.
import type { Footprint, Query } from '../../context/query';
import { valuesDigest } from '../../context/values-digest';
import { isRecord } from '../../support/checks';
import { shorten } from '../../support/text';

const ALL = 'mongo:*';
const DEEPEST = 12;

/** `ends` is a commit or an abort. `unknown` cannot be seen through. */
export type Access = 'reads' | 'writes' | 'ends' | 'unknown';

export interface MongoCall {
  method: string;
  collection?: string;
  access: Access;
  /** The filter, update, documents or pipeline. */
  values: unknown[];
  /** Of an aggregation, also when it fetches more. */
  pipeline?: unknown;
  /** It reads from a snapshot of all collections, as in a transaction. */
  hasSnapshot?: boolean;
}

function entriesOf(value: unknown): [unknown, unknown][] | undefined {
  if (Object.prototype.toString.call(value) === '[object Map]') return [...(value as Map<unknown, unknown>)];
  return isRecord(value) && !('_bsontype' in value) ? Object.entries(value) : undefined;
}

function withoutValues(value: unknown, depth = 0): string {
  const inner = (item: unknown): string => withoutValues(item, depth + 1);
  if (depth > 4) return '?';
  if (Array.isArray(value)) return `[${[...new Set(value.slice(0, 20).map(inner))].join(', ')}]`;
  const fields = entriesOf(value)?.slice(0, 20);
  return fields ? `{ ${fields.map(([name, item]) => `${String(name)}: ${inner(item)}`).join(', ')} }` : '?';
}

/** The names of a pipeline's stages, with those inside `$facet`. */
function stagesOf(pipeline: unknown, depth = 0): unknown[] {
  if (!Array.isArray(pipeline) || depth > DEEPEST) return [undefined];
  return pipeline
    .flatMap((stage): [unknown, unknown][] => entriesOf(stage) ?? [[undefined, undefined]])
    .flatMap(([name, body]) =>
      name === '$facet' ? (entriesOf(body) ?? []).flatMap(([, inner]) => stagesOf(inner, depth + 1)) : [name],
    );
}

/** The stages that read nothing but their input. */
const PLAIN_STAGE =
  /^\$(match|project|addFields|set|unset|group|sort|sortByCount|limit|skip|count|unwind|replaceRoot|replaceWith|bucket|bucketAuto|sample|redact|geoNear|densify|fill|setWindowFields)$/;

/** `isPlain`: the catalog has said that the collection is no view. */
function footprintOf(
  { collection, access, pipeline, hasSnapshot }: MongoCall,
  isPlain: boolean,
): Footprint | undefined {
  const own = `mongo:${collection}`;
  if (access === 'ends') return { reads: [], writes: [ALL] };
  if (access === 'unknown' || collection === undefined) return undefined;
  const stages = pipeline ? stagesOf(pipeline).map(String) : [];
  if (stages.includes('$out') || stages.includes('$merge')) return { reads: [own], writes: [ALL] };
  const others = hasSnapshot || !isPlain || !stages.every((stage) => PLAIN_STAGE.test(stage)) ? [ALL] : [];
  return access === 'reads' ? { reads: [own, ...others], writes: [] } : { reads: others, writes: [own] };
}

export function mongoQuery(call: MongoCall, isPlain: boolean): Query {
  const { method, collection, values } = call;
  const args = values.map((value) => withoutValues(value)).join(', ');
  return {
    store: 'mongo',
    command: method,
    target: collection,
    statement: shorten(`${collection === undefined ? '' : `${collection}.`}${method}(${args})`, 1000),
    detail: valuesDigest(values),
    footprint: footprintOf(call, isPlain),
  };
}
