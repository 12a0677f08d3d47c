// The global `fetch`. It is wrapped where it is called, which is the one place that is sure to be in the caller's
// context. Redirects are followed here, as the Fetch standard does it, because fetch would take our headers along.
import { parseHttpUrl, parseUrl } from '../support/hosts';
import { currentForwarding, type Forwarding, outgoingValue } from './outgoing';

type Fetch = typeof fetch;

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;
const BODY_HEADERS = ['content-encoding', 'content-language', 'content-length', 'content-location', 'content-type'];
const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie', 'host'];

function headersFor(url: URL, own: Headers, { headers, allows }: Forwarding): Headers {
  const allowed = allows(url);
  const result = new Headers(own);
  for (const [name, ours] of Object.entries(headers)) {
    const value = outgoingValue(name, ours, own.get(name) ?? undefined, allowed);
    if (value === undefined) result.delete(name);
    else result.set(name, value);
  }
  return result;
}

function failed(cause: string): TypeError {
  return new TypeError('fetch failed', { cause: new Error(cause) });
}

async function follow(send: Fetch, input: Request | URL, init: RequestInit, forwarding: Forwarding): Promise<Response> {
  const request = 'url' in input ? input : undefined;
  const headers = new Headers(init.headers ?? request?.headers);
  let url = 'url' in input ? new URL(input.url) : input;
  if ((init.redirect ?? request?.redirect ?? 'follow') !== 'follow') {
    return send(input, { ...init, headers: headersFor(url, headers, forwarding) });
  }

  // Sending a Request uses up its body, and a 307 needs it again.
  const spare = request?.body && init.body === undefined ? request.clone() : undefined;
  const isStream = typeof init.body === 'object' && init.body !== null && Symbol.asyncIterator in init.body;
  let { method = request?.method ?? 'GET', body } = init;
  let response = await send(input, { ...init, headers: headersFor(url, headers, forwarding), redirect: 'manual' });

  for (let count = 0; ; count++) {
    const location = REDIRECTS.includes(response.status) ? response.headers.get('location') : null;
    if (location === null)
      return count === 0 ? response : Object.defineProperty(response, 'redirected', { value: true });
    response.body?.cancel().catch(() => undefined);

    const next = parseHttpUrl(parseUrl(Buffer.from(location, 'latin1').toString(), url)?.href ?? '');
    if (!next) throw failed('the redirect is not to an HTTP URL');
    if (count === MAX_REDIRECTS) throw failed('redirect count exceeded');
    if (isStream && body && response.status !== 303) throw failed('a streamed body cannot be sent again');
    const becomesGet =
      response.status === 303 ? !/^(GET|HEAD)$/i.test(method) : response.status < 303 && /^POST$/i.test(method);
    if (becomesGet) {
      [method, body] = ['GET', null];
      BODY_HEADERS.forEach((name) => headers.delete(name));
    } else if (body === undefined) body = await spare?.arrayBuffer();
    if (next.origin !== url.origin) CREDENTIALS.forEach((name) => headers.delete(name));

    url = next;
    const hop = { method, body, headers: headersFor(url, headers, forwarding), redirect: 'manual' as const };
    response = await send(url, { signal: request?.signal, ...init, ...hop });
  }
}

/** A `fetch` that calls `send` once for each hop of a redirect, with the headers of `forward` if that is on. */
export function fetchHopByHop(send: Fetch): Fetch {
  return (input, init) => {
    const request = typeof input === 'object' && input !== null && 'url' in input ? input : undefined;
    const url = parseHttpUrl(request ? request.url : `${input as string}`);
    const forwarding = currentForwarding() ?? { headers: {}, allows: () => false };
    return url ? follow(send, request ?? url, init ?? {}, forwarding) : send(input, init);
  };
}
