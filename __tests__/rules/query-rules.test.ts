import { apiMonkey } from 'express-api-monkey';
import { monkey } from 'express-api-monkey/testing';
import { send } from '../helpers/clients';
import { service } from '../helpers/servers';

const carriers = (rule) => [
  ['x-monkey', rule],
  ['baggage', `monkey=${encodeURIComponent(rule)}`],
];

test('a service without stores hands a query rule on', async () => {
  const url = await service({}, (app) => app.use((req, res) => res.json(req.monkeyHeaders)));
  for (const rule of [
    'sql COMMIT none/reset;after',
    'SQL update Accounts 750 / conflict; times=1',
    'sql none/close',
    'sql * accounts 1-2s',
    'redis SET sess:* none/hang',
    'redis GET /pages/ 750 ms/none',
    'mongo updateOne events 20',
    'cache GET none/reset',
    'sqs sendMessage none/reset',
    'mysql query none/reset',
    'search index none/reset',
    'S3 putObject none/reset',
    'redis2 get none/reset',
  ]) {
    for (const [header, value] of carriers(rule)) {
      const { status, headers, body } = await send(url, { [header]: value });
      expect([rule, status, headers['x-monkey-applied']]).toEqual([rule, 200, undefined]);
      expect(JSON.parse(body)[header]).toContain(value);
    }
  }
});

test('a malformed query rule, or a fault that makes no sense, gets 400 with an example that works', async () => {
  const url = await service();
  for (const [rule, cause] of [
    ['GET /job none/conflict', 'conflict is a fault for SQL queries, and this is for a request'],
    ['redis SET none/conflict', 'conflict is a fault for SQL queries, and this is for redis'],
    ['cache get none/conflict', 'this is for cache'],
    ['sql COMMIT none/503', 'the status 503 is a fault for requests'],
    ['sql COMMIT none/true', 'the status 500 is a fault for requests'],
    ['redis GET none/truncate', 'truncate is a fault for requests'],
    ['mongo find none/garbage', 'garbage is a fault for requests'],
    ['sql SELECT none/none;rate=1kb', "rate is for a response's body"],
    ['sql SELECT none/reset;body=x', 'need a status'],
    ['sql COMMIT none/rest', "'rest' is not a fault"],
    ['sql COMMIT reset', "'reset' is not a delay"],
    ['sql COMMIT none/reset;aftr', "'aftr' is not an option"],
    ['sql COMMIT 9999s/none', 'maxDelay'],
    ['sql COMMIT', 'nor a query and a directive'],
    ['sql', 'nor a query and a directive'],
    ['sql INSERT INTO jobs none/reset', 'is not a store, a command and a target'],
    [`redis GET ${'a'.repeat(600)} 1`, 'the limit is 512'],
    ['sqll COMMIT none/reset', "'sqll' is not a store: write sql"],
    ['slq commit none/reset', 'write sql'],
    ['sqk UPDATE none/reset', 'write sql'],
    ['postgres COMMIT none/reset', 'write sql'],
    ['reddis SET none/reset', 'write redis'],
    ['mongodb find none/reset', 'write mongo'],
    ['sql COMIT none/reset', "'COMIT' is not an SQL verb: write COMMIT"],
    ['PTU /job none/reset', "'PTU' is not an HTTP method"],
    ['PTU job none/reset', "'PTU' is not an HTTP method"],
    ['GTE * none/reset', "'GTE' is not an HTTP method"],
    ['put job none/reset', 'must start with "/"'],
  ]) {
    for (const [header, value] of carriers(rule)) {
      const answer = await send(url, { [header]: value });
      expect([rule, answer.status, answer.body]).toEqual([rule, 400, expect.any(String)]);
      const body = JSON.parse(answer.body);
      expect(body).toMatchObject({ header, cause: expect.stringContaining(cause) });
      const [name, example] = body.example.split(/: (.*)/, 2);
      expect([example, (await send(url, { [name]: example })).status]).toEqual([example, 200]);
    }
  }
  expect((await send(url, { monkey_GET_job: 'none/conflict' })).status).toBe(400);
});

test('a query rule needs the secret', async () => {
  const url = await service({ secret: 'sesame' });
  expect((await send(url, monkey({ 'sql COMMIT': '1' }))).status).toBe(403);
  expect((await send(url, monkey({ 'sql COMMIT': '1' }, { secret: 'sesame' }))).status).toBe(200);
});

test('monkey() and the faults option take a query as a key, and throw on a mistake', () => {
  expect(monkey({ 'sql COMMIT': 'none/reset;after', redis: '750' })).toEqual({
    'x-monkey': 'sql COMMIT none/reset;after, redis 750',
  });
  expect(() => monkey({ 'redis GET a;b': '1' })).toThrow('write ? for it');
  expect(() => monkey({ 'redis SET': 'none/conflict' })).toThrow("rules['redis SET']: conflict is a fault for SQL");
  expect(() => apiMonkey({ faults: { 'sqll COMMIT': '1' } })).toThrow("faults['sqll COMMIT']: 'sqll' is not a store");
});
