// @mswjs/interceptors takes over every call that it sees, and gives each a connection of its own. So it is shown only
// the calls that concern us, and all others keep their agents and pools.
/* eslint-disable @typescript-eslint/no-require-imports -- the library is loaded only when it is asked for */
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import type * as Core from '@mswjs/interceptors';
import type * as ForHttp from '@mswjs/interceptors/ClientRequest';
import type * as ForFetch from '@mswjs/interceptors/fetch';
import { fetchHopByHop } from '../../forwarding/fetch-hook';
import { readCall, type Requester } from '../../forwarding/http-hook';
import { parseUrl } from '../../support/hosts';

/** A call that has been caught. If neither `respond` nor `fail` is called, it goes its own way. */
export interface Caught {
  request: Request;
  /** Set unless the call was made with `fetch`. */
  clientRequest: http.ClientRequest | undefined;
  respond(body: ReadableStream | null, init: ResponseInit): void;
  fail(error: Error): void;
}

const SLOTS = [
  { owner: http, key: 'request', protocol: 'http:' },
  { owner: http, key: 'get', protocol: 'http:' },
  { owner: https, key: 'request', protocol: 'https:' },
  { owner: https, key: 'get', protocol: 'https:' },
  { owner: globalThis, key: 'fetch', protocol: undefined },
];

const read = (): unknown[] => SLOTS.map(({ owner, key }): unknown => Reflect.get(owner, key));

function write(values: unknown[]): void {
  SLOTS.forEach(({ owner, key }, index) => {
    if (Reflect.get(owner, key) !== values[index])
      Object.defineProperty(owner, key, { value: values[index], writable: true });
  });
  syncBuiltinESMExports();
}

function applyLibrary(onCall: (call: Caught) => Promise<void>): () => void {
  const { FetchResponse, getRawRequest } = require('@mswjs/interceptors') as typeof Core;
  const { ClientRequestInterceptor } = require('@mswjs/interceptors/ClientRequest') as typeof ForHttp;
  const { FetchInterceptor } = require('@mswjs/interceptors/fetch') as typeof ForFetch;
  const interceptors = [new ClientRequestInterceptor(), new FetchInterceptor()];
  for (const interceptor of interceptors) {
    interceptor.apply();
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the library awaits its listeners
    interceptor.on('request', async ({ request, controller }) => {
      const isFetch = interceptor instanceof FetchInterceptor;
      const fail = (error: Error): void => void (request.signal.aborted || controller.errorWith(error));
      const respond: Caught['respond'] = (body, init) => controller.respondWith(new FetchResponse(body, init));
      const clientRequest = isFetch ? undefined : (getRawRequest(request) as http.ClientRequest);
      await onCall({ request, clientRequest, respond, fail }).catch(fail);
    });
  }
  return () => interceptors.forEach((interceptor) => interceptor.dispose());
}

/** Returns the undo. */
export function installHooks(concerns: (url: URL) => boolean, onCall: (call: Caught) => Promise<void>): () => void {
  const before = read();
  const dispose = applyLibrary(onCall);
  const catching = read();
  let isIn = true;
  const pick = <T>(index: number, url: URL | undefined): T =>
    (isIn && (!url || concerns(url)) ? catching : before)[index] as T;

  const ours = SLOTS.map(({ protocol }, index) => {
    if (protocol) {
      return function (this: unknown, ...args: unknown[]) {
        return pick<Requester>(index, readCall(protocol, args).target).apply(this, args);
      };
    }
    // Each hop of a redirect is looked at, and `forward` adds its headers first, wherever its own hook stands.
    const send = fetchHopByHop((input, init) => {
      const url = parseUrl(typeof input === 'object' && 'url' in input ? input.url : String(input));
      return (url?.protocol.startsWith('http') ? pick<typeof fetch>(index, url) : (before[index] as typeof fetch))(
        input,
        init,
      );
    });
    return (...args: Parameters<typeof fetch>) => (isIn ? send : (before[index] as typeof fetch))(...args);
  });
  write(ours);

  return () => {
    const now = read();
    isIn = false;
    dispose();
    // A hook that went in on top of ours, as that of `forward` may, stays. Ours then only hands calls on.
    write(now.map((value, index) => (value === ours[index] ? before[index] : value)));
  };
}
