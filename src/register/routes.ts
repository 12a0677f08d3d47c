// Route names from the frameworks that do not leave them on Node's request, as Express does.
import { subscribe } from 'node:diagnostics_channel';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { currentContext } from '../context/request-context';
import { offerRoute } from '../middleware/route-name';
import { processWide } from '../support/process-wide';

type Method = (this: object, ...args: unknown[]) => unknown;
type FastifyHook = (request: { routeOptions?: { url?: string } }, reply: unknown, done: () => void) => void;
type HonoMatch = [matches: [[handler: { length: number }, route: { path: string; method: string }]][]];

/** Shows `watch` what each call of a method returns. */
function afterCall(owner: object | undefined, name: string, watch: (result: unknown, self: object) => void): void {
  const wrappers = processWide('route-wrappers', () => new WeakSet<object>());
  const original: unknown = owner && Reflect.get(owner, name);
  if (!owner || typeof original !== 'function' || wrappers.has(original)) return;
  const wrapper: Method = function (...args) {
    const result = (original as Method).apply(this, args);
    watch(result, this);
    return result;
  };
  wrappers.add(wrapper);
  Reflect.set(owner, name, wrapper);
}

export function nameFastifyRoutes(): void {
  subscribe('fastify.initialization', (message) => {
    const { fastify } = message as { fastify: { addHook(name: string, hook: FastifyHook): void } };
    fastify.addHook('onRequest', (request, _reply, done) => {
      if (currentContext()) offerRoute(() => request.routeOptions?.url);
      done();
    });
  });
}

/** Call it once the app is loaded. Koa is CommonJS, also where it is imported. */
export function nameKoaRoutes(): void {
  for (const path of Object.keys(require.cache).filter((path) => /[\\/]koa[\\/]lib[\\/]application\.js$/.test(path))) {
    const Koa = require.cache[path]?.exports as { prototype?: object } | undefined;
    afterCall(Koa?.prototype, 'createContext', (ctx) => {
      if (currentContext()) offerRoute(() => (ctx as { _matchedRoute?: unknown })._matchedRoute);
    });
  }
}

function offerHonoRoute(match: unknown): void {
  if (!currentContext()) return;
  const matches = (match as HonoMatch | undefined)?.[0] ?? [];
  // What `use` has added matches too: it is for all methods, and takes `next`.
  const endpoint = matches.find(([[handler, route]]) => route?.method !== 'ALL' || handler.length < 2);
  offerRoute(() => endpoint?.[0][1]?.path);
}

function watchHonoRouter({ SmartRouter }: { SmartRouter?: { prototype: object } }): void {
  afterCall(SmartRouter?.prototype, 'match', (match, router) => {
    offerHonoRoute(match);
    // The first request gives the router a `match` of its own.
    afterCall(router, 'match', offerHonoRoute);
  });
}

/** Call it before the first request. Nothing lists a loaded ES module, so Hono's router is looked for from the app. */
export function nameHonoRoutes(): void {
  for (const from of [resolve(process.argv[1] ?? 'app'), join(process.cwd(), 'app')]) {
    try {
      const load = createRequire(from);
      const commonjs = load.resolve('hono/router/smart-router');
      watchHonoRouter(load(commonjs) as object);
      const esm = pathToFileURL(commonjs).href.replace(/\/cjs(?=\/router\/smart-router\/)/, '');
      import(esm).then(watchHonoRouter, () => undefined);
    } catch {
      // The app has no Hono.
    }
  }
}
