// Frameworks on HTTP/2, and clients that are not Node's own.
import http2 from 'node:http2';
import { apiMonkey } from 'express-api-monkey';
import { afterTest } from '../helpers/cleanup';
import { exec } from '../helpers/processes';
import { listen, recorder } from '../helpers/servers';
import { proxyTo } from '../proxy/upstreams';
import { program } from './servers';

const BODY = '0123456789';

function behindMonkey(handler) {
  const monkey = apiMonkey();
  return listen(http2.createServer((req, res) => monkey(req, res, () => handler(req, res))));
}

const FRAMEWORKS = {
  Fastify() {
    const monkey = apiMonkey();
    const app = require('fastify')({ http2: true, forceCloseConnections: true });
    app.addHook('onRequest', (request, reply, done) => monkey(request.raw, reply.raw, done)).get('/', async () => BODY);
    afterTest(() => app.close());
    return app.listen({ host: '127.0.0.1', port: 0 });
  },
  Koa: () =>
    behindMonkey(
      Object.assign(new (require('koa'))(), { silent: true })
        .use((context) => (context.body = BODY))
        .callback(),
    ),
};

const curl = (...args) => exec(program('curl', 'curl'), ['-sS', '--noproxy', '*', '-w', ' %{http_code}', ...args]);

test.each(Object.keys(FRAMEWORKS))('curl gets each fault from %s', async (framework) => {
  const url = await FRAMEWORKS[framework]();
  for (const after of ['', ';after']) {
    for (const [rule, stdout, stderr] of [
      ['5/none;rate=1kb', `${BODY} 200`, /^$/],
      ['none/503;body=no', 'no 503', /^$/],
      ['none/reset', ' 000', /INTERNAL_ERROR/],
      ['none/close', ' 000', /CANCEL/],
      ['5/garbage', ' 000', /PROTOCOL_ERROR/],
      ['5/truncate', '01234 200', /INTERNAL_ERROR/],
    ]) {
      const seen = await curl('--http2-prior-knowledge', '-H', `monkey: ${rule}${after}`, url);
      expect({ rule, after, ...seen }).toMatchObject({ rule, after, stdout, stderr: expect.stringMatching(stderr) });
    }
  }
});

test("the proxy passes over curl's offer of h2c", async () => {
  const { url, seen } = await recorder();
  expect((await curl('--http2', await proxyTo(url))).stdout).toBe('ok 200');
  expect([seen[0].upgrade, seen[0]['http2-settings']]).toEqual([undefined, undefined]);
});
