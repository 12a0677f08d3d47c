// Calls real SDKs with a stub and disableNetConnect() on, and prints what they got and where they connected.
const dns = require('node:dns');
const net = require('node:net');
const Stub = require('express-api-monkey/stub');
const OpenAI = require('openai');
const Stripe = require('stripe');

// No name is looked up, so no call can leave loopback.
const lookups = [];
const lookup = dns.lookup;
dns.lookup = (host, ...rest) => {
  if (net.isIP(host)) return lookup(host, ...rest);
  lookups.push(host);
  setImmediate(rest.at(-1), new Error('not looked up'));
};

function clientsOf(host) {
  const openai = new OpenAI({ apiKey: 'test', baseURL: `https://${host}/v1`, maxRetries: 0 });
  const stripe = (httpClient) => new Stripe('sk_test_0', { host, httpClient, maxNetworkRetries: 0 });
  const [onHttp, onFetch] = [stripe(), stripe(Stripe.createFetchHttpClient())];
  return [
    async () => {
      const stream = await openai.chat.completions.create({ model: 'm', messages: [], stream: true });
      const ids = [];
      for await (const { id } of stream) ids.push(id);
      return ids.join();
    },
    async () => (await openai.files.create({ purpose: 'batch', file: new File([Buffer.from([0, 255])], 'a') })).id,
    async () => (await onHttp.customers.create({ name: 'Al' })).id,
    async () => (await onFetch.customers.create({ name: 'Al' })).id,
  ];
}

const early = { stubbed: clientsOf('api.test'), other: clientsOf('other.test') };

async function callAll(clients) {
  const results = [];
  for (const client of clients) results.push(await client().catch((error) => codeOf(error) ?? error.message));
  return results;
}

function codeOf(error) {
  return error && (error.code ?? codeOf(error.cause ?? error.detail));
}

async function main(fixture) {
  const real = new Stub({ default: 404 });
  real.stub
    .persist()
    .post('/v1/chat/completions', { model: 'm', messages: [], stream: true })
    .reply(200, 'data: {"id":"a"}\n\ndata: {"id":"b"}\n\ndata: [DONE]\n\n', { 'content-type': 'text/event-stream' })
    .post('/v1/files')
    .reply(200, { id: 'file' })
    .post('/v1/customers', { name: 'Al' })
    .reply(200, '{\n  "id": "customer"\n}');
  await real.start();
  Stub.disableNetConnect();

  const seen = {};
  for (const mode of ['record', 'lockdown']) {
    const api = new Stub({ intercept: 'https://api.test/v1', target: real.url, fixture, mode });
    await api.start();
    seen[mode] = await callAll([...early.stubbed, ...clientsOf('api.test')]);
    api.stub.done();
    await Promise.all([api.stop(), real.stop()]);
  }
  seen.refused = await callAll([...early.other, ...clientsOf('other.test'), ...early.stubbed]);
  console.log(JSON.stringify({ ...seen, lookups }));
}

main(process.argv[2]);
