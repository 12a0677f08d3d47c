import type { IncomingMessage } from 'node:http';

type Routed = IncomingMessage & { route?: { path?: unknown }; baseUrl?: string };

/**
 * Returns a way to ask which Express route has matched, such as `/stock/:sku`. The mount point is noted as Express sets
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
  return () => {
    if (typeof route?.path !== 'string') return undefined;
    return baseUrl && route.path === '/' ? baseUrl : (baseUrl ?? '') + route.path;
  };
}
