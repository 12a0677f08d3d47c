// Which of the app's own `apiMonkey()` calls speak for a server.
import type { Server } from 'node:net';
import { type Mount, mounts } from '../middleware/mounts';

interface Router {
  stack?: unknown;
  _router?: Router;
  router?: Router;
  lazyrouter?: unknown;
}

/** Adds the functions that an Express or Connect app has mounted, at any depth of routers. */
function collect(handler: unknown, found: Set<unknown>): void {
  if (typeof handler !== 'function' || found.has(handler)) return;
  found.add(handler);
  const app = handler as Router;
  // In Express 4, reading `router` throws.
  const { stack } = (app.lazyrouter ? app._router : app.router) ?? app;
  if (Array.isArray(stack)) for (const layer of stack) collect((layer as { handle?: unknown })?.handle, found);
}

const placed = new WeakSet<Mount>();

/** The mounts that can be seen in the server's app. From now on they count as that server's. */
export function placeMounts(server: Server): Mount[] {
  if (mounts().all.size === 0) return [];
  const handlers = new Set<unknown>();
  for (const listener of server.listeners('request')) collect(listener, handlers);
  const seen = [...mounts().all].filter(({ middleware }) => handlers.has(middleware.deref()));
  for (const mount of seen) placed.add(mount);
  return seen;
}

/** The mounts that a request to this server may meet. One that is inside a closure may be anywhere. */
export function possibleMounts(server: Server): Mount[] {
  const seen = placeMounts(server);
  // Where we cannot see, a secret is never taken to be another server's only.
  const guards = ({ options }: Mount): boolean => seen.length === 0 && options.secret !== undefined;
  return [...mounts().all].filter((mount) => seen.includes(mount) || !placed.has(mount) || guards(mount));
}
