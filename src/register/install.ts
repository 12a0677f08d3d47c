// The hook on Node's HTTP, HTTPS and HTTP/2 servers.
import http, { type ServerResponse } from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import type { Server } from 'node:net';
import { createMiddleware } from '../middleware';
import { forgetOtherRealms, mounts } from '../middleware/mounts';
import { type MonkeyOptions, resolveOptions } from '../middleware/options';
import { warn } from '../support/log';
import { ownServers } from '../support/own-servers';
import { processWide } from '../support/process-wide';
import { messageOf } from '../support/text';
import { optionsFrom, SECRET_VARIABLE } from './environment';
import { Front } from './front';
import { nameFastifyRoutes, nameHonoRoutes } from './routes';

type Emit = (this: Server, event: string | symbol, ...args: unknown[]) => boolean;

interface Hook {
  frontOf: (server: Server) => Front | undefined;
}

const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation']);

const fronts = new WeakMap<Server, Front | undefined>();
let hasSaidOff = false;

/** Read anew each time: an app may load a `.env` file after us. */
function currentOptions(): MonkeyOptions | undefined {
  let reason = `NODE_ENV is 'production'. Set ${SECRET_VARIABLE} to turn it on.`;
  try {
    const options = optionsFrom(process.env);
    if (options.enabled) return options;
  } catch (error) {
    reason = messageOf(error);
  }
  if (!hasSaidOff) warn(`register stays off: ${reason}`);
  hasSaidOff = true;
  return undefined;
}

function frontOf(server: Server): Front | undefined {
  if (!fronts.has(server)) {
    fronts.set(server, !ownServers().has(server) && currentOptions() ? new Front(server) : undefined);
  }
  return fronts.get(server);
}

function hookEmit(prototype: object, hook: Hook): void {
  const own = Object.hasOwn(prototype, 'emit') ? (Reflect.get(prototype, 'emit') as Emit) : undefined;
  const inherited = Object.getPrototypeOf(prototype) as { emit: Emit };
  const emit: Emit = function (event, ...args) {
    // Looked up late, since `node:domain` replaces the inherited one.
    const original = own ?? inherited.emit;
    const [req, res] = args;
    const isRequest =
      REQUEST_EVENTS.has(event) && (req instanceof http.IncomingMessage || req instanceof http2.Http2ServerRequest);
    const front = isRequest || event === 'listening' ? hook.frontOf(this) : undefined;
    if (!front || !isRequest) return original.call(this, event, ...args);
    front.handle(req as http.IncomingMessage, res as ServerResponse, () => original.call(this, event, ...args));
    return this.listenerCount(event) > 0;
  };
  Object.defineProperty(prototype, 'emit', { value: emit, writable: true, configurable: true });
}

export function register(): void {
  const options = optionsFrom(process.env);
  forgetOtherRealms();
  mounts().defaults = () => {
    const current = currentOptions();
    // An app's own mount is never turned on by us.
    return { ...current, enabled: undefined };
  };
  if (options.enabled) {
    // The hooks on clients go in now, before a library keeps a reference to what they replace.
    createMiddleware(resolveOptions('register', options));
    nameHonoRoutes();
  }
  // Jest loads this file again for each test file. The hook stays, and calls the newest copy.
  processWide<Hook>('register', () => {
    const hook = { frontOf };
    for (const { Server } of [http, https]) hookEmit(Server.prototype, hook);
    // Node does not export these two classes.
    for (const server of [http2.createServer(), http2.createSecureServer()])
      hookEmit(Object.getPrototypeOf(server) as object, hook);
    nameFastifyRoutes();
    return hook;
  }).frontOf = frontOf;
}
