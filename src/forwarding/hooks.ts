// Puts the hooks on `fetch`, `http` and `https`, once for each.
import http from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { hookFetch } from './fetch-hook';
import { hookRequester, type Requester } from './http-hook';

const HOOKED = Symbol.for('express-api-monkey.hooked');

function hook<T extends object>(owner: object, key: string, wrap: (original: T) => T): void {
  const original: unknown = Reflect.get(owner, key);
  if (typeof original === 'function') Reflect.set(owner, key, wrap(original as T));
}

/** The mark is on the owner, so a later wrapper from another library does not hide it. */
function once(owner: object, action: () => void): void {
  if (Object.hasOwn(owner, HOOKED)) return;
  Object.defineProperty(owner, HOOKED, { value: true });
  action();
}

export function installHooks(): void {
  once(globalThis, () => hook(globalThis, 'fetch', hookFetch));
  for (const [owner, protocol] of [
    [http, 'http:'],
    [https, 'https:'],
  ] as const) {
    once(owner, () => {
      for (const key of ['request', 'get'])
        hook<Requester>(owner, key, (original) => hookRequester(original, protocol));
    });
  }
  // Brings `import { request } from 'node:http'` up to date.
  syncBuiltinESMExports();
}
