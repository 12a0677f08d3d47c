import { once } from 'node:events';
import http from 'node:http';
import express from 'express';
import { apiMonkey, monkeyHeaders } from 'express-api-monkey';
import express4 from 'express4';
import { keepAlive } from '../helpers/clients';
import { serve } from '../helpers/servers';
import { until } from '../helpers/waiting';

function wrapEmit(req, res, next) {
  for (const emitter of [req, res]) emitter.emit = http.Server.prototype.emit.bind(emitter);
  next();
}

const HOSTS = {
  Node: (handler, monkey) => (req, res) => monkey(req, res, () => handler(req, res)),
  Express: (handler, monkey) => express().use(monkey, handler),
  'an app of another copy of Express': (handler, monkey) =>
    express().use(monkey, express.Router().use(express4().use(handler))),
  'Express, after a library has wrapped emit': (handler, monkey) => express().use(wrapEmit, monkey, handler),
};

test.each(Object.keys(HOSTS))("on %s, a request's listeners run in its own context", async (host) => {
  const heard = [];
  let handled = 0;
  const note = () => heard.push(monkeyHeaders()['x-monkey-id'] ?? 'none');
  const handler = (req, res) => {
    handled++;
    res.on('close', note);
    req.resume().on('end', () => (note(), res.end()));
  };
  const url = await serve(HOSTS[host](handler, apiMonkey()));
  const agent = keepAlive({ maxSockets: 1 });
  for (const [index, id] of ['a', undefined, 'b'].entries()) {
    const upload = http.request(url, { method: 'POST', agent, headers: id ? { 'x-monkey-id': id } : {} });
    upload.write('first');
    await until(() => handled > index);
    await (await once(upload.end('last'), 'response'))[0].toArray();
  }
  await until(() => heard.length === 6);
  expect(heard).toEqual(['a', 'a', 'none', 'none', 'b', 'b']);
});
