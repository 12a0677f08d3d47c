import http2 from 'node:http2';
import { apiMonkey } from 'express-api-monkey';
import { afterTest } from './cleanup';
import { listen } from './servers';

/** A server on HTTP/2's compatibility API behind the middleware, and one connection to it. */
export async function http2Service(handler, options = {}, before = undefined) {
  const monkey = apiMonkey(options);
  const server = http2.createServer((req, res) => (before?.(req, res), monkey(req, res, () => handler(req, res))));
  const url = await listen(server);
  const session = http2.connect(url).on('error', () => {});
  afterTest(() => session.destroy());

  /** `answer` never rejects. Its `reset` is the code of the RST_STREAM, or 0. */
  function open(headers = {}, body = undefined) {
    const stream = session.request(headers, { endStream: body === undefined }).on('error', () => {});
    if (body !== undefined) stream.end(body);
    const seen = { status: undefined, headers: undefined, trailers: undefined, body: '' };
    stream.on('response', (head) => Object.assign(seen, { status: head[':status'], headers: head }));
    stream.on('trailers', (trailers) => (seen.trailers = trailers));
    stream.setEncoding('latin1').on('data', (text) => (seen.body += text));
    const answer = new Promise<typeof seen & { reset: number }>((resolve) =>
      stream.on('close', () => resolve({ ...seen, reset: stream.rstCode })),
    );
    return { stream, answer };
  }
  return { url, session, open, ask: (headers = {}, body = undefined) => open(headers, body).answer };
}
