import type { IncomingMessage } from 'node:http';
import { currentContext } from '../context/request-context';
import { processWide } from '../support/process-wide';
import { targetOf, visitOf } from './visit';

type Routed = IncomingMessage & { route?: { path?: unknown }; baseUrl?: string };
type RouteSource = () => unknown;

function sources(): WeakMap<object, RouteSource> {
  return processWide('route-sources', () => new WeakMap<object, RouteSource>());
}

/** For a framework other than Express: says where the current request's route can be read once it is over. */
export function offerRoute(source: RouteSource): void {
  const context = currentContext();
  // A later offer is from a request that the handler makes up and routes by itself.
  if (context && !sources().has(context)) sources().set(context, source);
}

function depth(path: string): number {
  return path.split('/').filter(Boolean).length;
}

function offeredRoute(req: IncomingMessage): string | undefined {
  const route = sources().get(visitOf(req) ?? req)?.();
  // An app that is mounted inside another knows only the end of its routes.
  return typeof route === 'string' && depth(route) === depth(targetOf(req).path) ? route : undefined;
}

/**
 * Returns a way to ask which route has matched, such as `/stock/:sku`. The mount point is noted as Express sets
 * `req.route`, since an error that leaves a router takes `req.baseUrl` back.
 */
export function watchRoute(req: Routed): () => string | undefined {
  let { route, baseUrl } = req;
  Object.defineProperty(req, 'route', {
    configurable: true,
    enumerable: true,
    get: () => route,
    set: (matched: Routed['route']) => ([route, baseUrl] = [matched, req.baseUrl]),
  });
  const expressRoute = (): string | undefined => {
    if (typeof route?.path !== 'string') return undefined;
    return baseUrl && route.path === '/' ? baseUrl : (baseUrl ?? '') + route.path;
  };
  return () => {
    const name = expressRoute() ?? offeredRoute(req);
    // A wildcard stands for many endpoints, which only the real path tells apart.
    return name && !/\*|\.\+/.test(name) ? name : undefined;
  };
}
