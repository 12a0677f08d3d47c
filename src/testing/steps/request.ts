// A step that is an HTTP request: `A: PUT /job/:id`.
import { isMethod, mismatch, parseRoute } from '../../rules/route';
import type { Target } from '../../rules/types';
import type { StepIdentity, StepKind, WordingOptions } from './kind';
import { mayBeId, routeSegment } from './segments';
import { escapePattern } from './state-labels';

const LONGEST_PATTERN = 500;

export interface RequestAction extends Target {
  kind: 'request';
  /** The `Host` header. It tells services with no name apart. */
  host?: string;
  /** It tells parallel calls to one path apart, and is never shown. */
  detail?: string;
  /** The framework's route that handled it. It is known once the request is over. */
  route?: string;
}

function pathPattern(identity: StepIdentity, { constants, isExact }: WordingOptions): string {
  const parts = identity.segments.map((segment, index) => {
    const inRoute = routeSegment(identity, index);
    const label = identity.labels[index]?.[0];
    const isConstant = constants.has(segment) && label === undefined;
    // A route has the id in its own text when its router is mounted below a parameter.
    const isId =
      inRoute === undefined
        ? mayBeId(segment) || label !== undefined
        : mayBeId(segment) && (label !== undefined || /^\d+$|.{16}/.test(segment));
    const isPlain = /^[!-~]*$/.test(segment);
    const varies = inRoute?.includes(':') || (isId && !isConstant) || !isPlain;
    if (!varies || (isExact && isPlain && label === undefined && (isConstant || !mayBeId(segment))))
      return escapePattern(segment);
    if (isExact && label !== undefined) return `:$${label}`;
    return inRoute && /^:[a-z_]\w*$/i.test(inRoute) ? inRoute : ':id';
  });
  const pattern = parts.join('/');
  return pattern.length > LONGEST_PATTERN || !pattern.startsWith('/') ? '**' : pattern;
}

/** In a route, `:$from` stands for the value of `state.from`. */
function fillLabels(words: string, labels: Map<string, string>): string {
  return words.replace(/:\$(\w*)/g, (written, label: string) => {
    const value = labels.get(label);
    return value === undefined ? written : escapePattern(value);
  });
}

export const request: StepKind<RequestAction> = {
  hasEnd: true,
  hasHandler: true,
  describe: ({ method, route, path }) => `${method} ${route ?? path}`,
  traceFields: ({ method, path, route }) => ({ method, path, route }),
  signature: ({ method, path, host, detail }) => ({
    verb: method,
    segments: path.split('/'),
    looseFrom: Infinity,
    hints: [host, detail],
  }),
  compile(words, labels) {
    const [first = '', second = ''] = words.split(' ');
    if (!/^\{?[/*]/.test(second) || (second === '*' && first !== '*' && !isMethod(first))) return undefined;
    const route = parseRoute(fillLabels(words, labels));
    return { matches: (action) => !mismatch(route, action) };
  },
  word: ({ method, route }, identity, options) => `${method} ${pathPattern({ ...identity, route }, options)}`,
};
