// A step that is an HTTP request: `A: PUT /job/:id`, `A: GET /stock?sku=red`, `A: POST /graphql addItem variables.n=1`.
import { decodeFields } from '../../rules/fields';
import { isMethod, mismatch, parseRoute } from '../../rules/route';
import type { Target } from '../../rules/types';
import type { StepIdentity, StepKind, WordingOptions } from './kind';
import { compileFields, tellingFields } from './request-fields';
import { mayBeId, routeSegment } from './segments';
import { escapePattern } from './state-labels';

const LONGEST_PATTERN = 500;

export interface RequestAction extends Target {
  kind: 'request';
  /** The `Host` header. It tells services with no name apart. */
  host?: string;
  /** It tells parallel calls to one path apart, and is never shown. */
  detail?: string;
  /** The values in its query and body, as its service sent them. */
  fields?: string;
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

/** An operation may go by several names. The first is the one that is shown. */
function nameOf({ operation }: RequestAction): string | undefined {
  return operation?.split(' ', 1)[0];
}

function join(...words: (string | undefined)[]): string {
  return words.filter(Boolean).join(' ');
}

function word(action: RequestAction, identity: StepIdentity, options: WordingOptions<RequestAction>): string {
  const { method, route } = action;
  const rivals = (options.rivals ?? []).map((rival) => decodeFields(rival.fields));
  const fields = tellingFields(identity.fields, rivals, options);
  const query = fields.filter((field) => field.startsWith('?')).map((field) => field.slice(1));
  const url = pathPattern({ ...identity, route }, options) + (query.length > 0 ? `?${query.join('&')}` : '');
  return join(method, url, nameOf(action), ...fields.filter((field) => !field.startsWith('?')));
}

export const request: StepKind<RequestAction> = {
  hasEnd: true,
  hasHandler: true,
  describe: (action) => join(action.method, action.route ?? action.path, nameOf(action)),
  traceFields: (action) => ({
    method: action.method,
    path: action.path,
    route: action.route,
    operation: nameOf(action),
  }),
  signature: (action) => ({
    verb: join(action.method, nameOf(action)),
    segments: action.path.split('/'),
    looseFrom: Infinity,
    hints: [action.host, action.detail],
  }),
  fields: ({ fields }) => decodeFields(fields),
  compile(words, labels) {
    const [first = '', second = '', ...rest] = words.split(' ');
    if (!/^\{?[/*]/.test(second) || (second === '*' && first !== '*' && !isMethod(first))) return undefined;
    const [, path = second, query] = /^(.*?)(?<!\\)\?(.*=.*)$/.exec(second) ?? [];
    const operation = rest[0]?.includes('=') ? undefined : rest.shift();
    const route = parseRoute(join(first, fillLabels(path, labels), operation));
    const fields = [...(query?.split('&') ?? []).map((field) => `?${field}`), ...rest];
    const hasFields = compileFields(fields, labels);
    return {
      matches: (action) => !mismatch(route, action) && (fields.length === 0 || hasFields(decodeFields(action.fields))),
    };
  },
  word,
};
