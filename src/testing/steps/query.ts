// A step that is a query: `A: sql UPDATE accounts`, `A: redis SET sess:*`.
import type { Query } from '../../context/query';
import { describeQuery, escapeGlob, isQueryRoute, parseQueryRoute, queryMismatch } from '../../rules/query-route';
import { namesQuery } from '../../rules/rule-route';
import type { StepIdentity, StepKind, WordingOptions } from './kind';
import { varies } from './segments';

const LONGEST_GLOB = 200;

export interface QueryAction extends Query {
  kind: 'query';
}

function glob(identity: StepIdentity, { constants }: WordingOptions): string {
  const parts = identity.segments.map((segment, index) => {
    const isConstant = constants.has(segment) && !identity.labels[index]?.length;
    const isNew = index >= identity.looseFrom && constants.size > 0;
    return !isConstant && (isNew || varies(identity, index)) ? '*' : escapeGlob(segment);
  });
  const text = parts.join(':');
  return text === '*' || text.length > LONGEST_GLOB ? '' : text;
}

/** A table or a collection keeps its name. A key may be a random word, after its prefix or as a whole. */
function looseFrom(store: string, segments: string[]): number {
  return store === 'sql' || store === 'mongo' ? Infinity : Math.min(1, segments.length - 1);
}

export const query: StepKind<QueryAction> = {
  hasEnd: true,
  hasHandler: false,
  describe: describeQuery,
  traceFields: ({ store, command, target, statement, source }) => ({ store, command, target, statement, source }),
  signature({ store, command, target = '', statement, source, detail }) {
    const segments = target.split(':');
    const hints = [statement, source, detail];
    return { verb: `${store} ${command}`, segments, looseFrom: looseFrom(store, segments), hints };
  },
  compile(words) {
    if (!isQueryRoute(words) || !namesQuery(words)) return undefined;
    const route = parseQueryRoute(words);
    return { matches: (action) => !queryMismatch(route, action) };
  },
  word({ store, command }, identity, options) {
    const target = glob(identity, options);
    return describeQuery({ store, command: isQueryRoute(`${store} ${command}`) ? command : '*', target });
  },
};
