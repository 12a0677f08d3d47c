import http from 'node:http';
import https from 'node:https';
import { bypassHooks } from '../forwarding/routes';
import { portOf, socketHost } from '../support/hosts';
import { tlsOptions } from '../gateway/target';

/** In bytes. nock has no limit, and Node's 16 KiB is less than some real tokens and cookies need. */
export const MAX_HEADER_SIZE = 1024 ** 2;

/** A call on a connection of its own, which neither `intercept` nor `forward` can see. */
export function callDirectly(origin: URL, method: string, path: string, headers: string[]): http.ClientRequest {
  // Interceptors wrap the class. Its prototype still leads to Node's own.
  const ClientRequest = http.ClientRequest.prototype.constructor as typeof http.ClientRequest;
  const agent = origin.protocol === 'https:' ? new https.Agent(tlsOptions(origin)) : new http.Agent();
  const options = {
    protocol: origin.protocol,
    host: socketHost(origin),
    port: portOf(origin),
    method,
    path,
    headers,
    agent,
    maxHeaderSize: MAX_HEADER_SIZE,
  };
  return bypassHooks(() => new ClientRequest(Object.assign(options, { _defaultAgent: agent })));
}
