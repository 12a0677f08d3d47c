import { service } from './servers';
import { PATIENCE } from './waiting';

/** A call that reads its whole answer. */
export async function call(url, headers = {}, method = 'GET', body = undefined) {
  const response = await fetch(url, { method, headers, body });
  return { status: response.status, ok: response.ok, headers: response.headers, text: await response.text() };
}

/** A service with one function for each route, such as `'GET /a'`. What a function returns is the status, or 200. */
export function routes(options, table) {
  return service(typeof options === 'string' ? { service: options } : options, (app) => {
    for (const [route, handle] of Object.entries<(req, res) => unknown>(table)) {
      const [method, path] = route.split(' ');
      app[method.toLowerCase()](path, async (req, res) => {
        const status = await handle(req, res);
        if (!res.headersSent) res.sendStatus(Number.isInteger(status) && Number(status) >= 200 ? status : 200);
      });
    }
  });
}

/** Actors that each send `GET <url>?who=<name>`. */
export function visitors(url, names = 'AB') {
  const actors = Object.fromEntries([...names].map((name) => [name, (headers) => call(`${url}?who=${name}`, headers)]));
  return { actors, timeout: PATIENCE };
}

/** Calls on behalf of a request, with its `who`. */
export function onward(req, url, method = 'GET') {
  return call(`${url}?who=${req.query.who}`, req.monkeyHeaders, method);
}

export function mutex() {
  let last = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
}
