// The middleware that stands in front of a server, before any that the app has mounted.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import { createMiddleware, type Middleware } from '../middleware';
import { type Mount, withDefaults } from '../middleware/mounts';
import { type MonkeyOptions, resolveOptions } from '../middleware/options';
import { visitOf } from '../middleware/visit';
import { pickMonkeyHeaders } from '../rules/headers';
import { warn } from '../support/log';
import { placeMounts, possibleMounts } from './own-mounts';
import { nameKoaRoutes } from './routes';

const UNMET =
  'a request met no middleware. This process calls apiMonkey() with different options, and register cannot tell ' +
  "which are this server's. Mount apiMonkey() before all of its routes.";

function create(options: MonkeyOptions): Middleware {
  // Standing rules stay with the app's own mount, which knows the paths that they are for.
  return createMiddleware(resolveOptions('register', { ...withDefaults(options), enabled: true, faults: undefined }));
}

function agree({ options: one }: Mount, { options: other }: Mount): boolean {
  const names = Object.keys({ ...one, ...other }) as (keyof MonkeyOptions)[];
  return names.every((name) => name === 'faults' || one[name] === other[name]);
}

/** A request gets here first, so the app's secret, service and limits have to hold here already. */
export class Front {
  private readonly plain = create({});
  private readonly adopted = new WeakMap<Mount, Middleware>();
  private hasWarned = false;

  constructor(private readonly server: Server) {
    placeMounts(server);
    nameKoaRoutes();
  }

  handle(req: IncomingMessage, res: ServerResponse, next: () => void): void {
    const own = pickMonkeyHeaders(req.headers) && possibleMounts(this.server);
    const first = own?.[0];
    if (!first) return this.plain(req, res, next);
    if (!own.every((mount) => agree(first, mount))) return this.standBack(req, res, next);
    const middleware = this.adopted.get(first) ?? create(first.options);
    this.adopted.set(first, middleware);
    middleware(req, res, next);
  }

  /** Leaves the request to whichever mount it meets. That one has taken `forward` and `stores` from us. */
  private standBack(req: IncomingMessage, res: ServerResponse, next: () => void): void {
    req.monkeyHeaders = {};
    res.once('close', () => {
      if (visitOf(req) || this.hasWarned) return;
      this.hasWarned = true;
      warn(UNMET);
    });
    next();
  }
}
