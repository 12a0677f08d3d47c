import { scenario } from 'express-api-monkey/testing';
import { call } from '../helpers/chains';
import { start } from '../helpers/processes';
import { PATIENCE } from '../helpers/waiting';

// As at a breakpoint, nothing runs in the service for longer than it waits for a conductor that has gone silent.
const SERVICE = `
  const monkey = require('express-api-monkey')();
  const log = [];
  const handle = (req, res) => {
    if (req.url === '/stop') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_500);
    log.push(req.url);
    res.end(log.join());
  };
  const server = require('node:http').createServer((req, res) => monkey(req, res, () => handle(req, res)));
  server.listen(0, '127.0.0.1', () => console.log('http://127.0.0.1:' + server.address().port));`;

test('a service that has stood still for over 10 s keeps its conductor, and what is held stays held', async () => {
  const { match: url } = await start(process.execPath, ['-e', SERVICE]);
  const { results } = await scenario({
    timeout: PATIENCE,
    actors: {
      A: async (headers) => (await call(`${url}/stop`, headers), call(`${url}/next`, headers)),
      B: (headers) => call(`${url}/held`, headers),
    },
    order: ['A: GET /stop', 'A: GET /next', 'B: GET /held'],
  });
  expect(results.B.text).toBe('/stop,/next,/held');
});
