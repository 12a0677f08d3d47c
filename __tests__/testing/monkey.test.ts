import { monkey } from 'express-api-monkey/testing';
import { send, statuses } from '../helpers/clients';
import { service } from '../helpers/servers';

test('it gives an x-monkey header', () => {
  expect(monkey({ 'PUT /job/:id': '750/none', 'GET /a': 'none/503' })).toEqual({
    'x-monkey': 'PUT /job/:id 750/none, GET /a none/503',
  });
  expect(monkey({})).toEqual({});
});

test('a list is a sequence, and the secret and the id go along', async () => {
  const headers = monkey({ 'GET /': ['none/503;times=1', 'none/429;times=1'] }, { secret: 's3', id: 'chain' });
  expect(await statuses(3, await service({ secret: 's3' }), headers)).toEqual([503, 429, 200]);
});

test('a body stays text', async () => {
  const body = '{"a":1,"b":"é, GET / none/500"}\r\nx: y';
  expect(await send(await service(), monkey({ 'GET /': `none/418;body=${body}` }))).toMatchObject({
    status: 418,
    body,
  });
});

test.each([
  [{ 'PUT job': '1' }, /rules\['PUT job'\]: the path 'job' must start with/],
  [{ 'PUT /job': '750/nun' }, /'nun' is not a fault/],
  [{ 'PUT /a,b': '1' }, /cannot go in a header/],
  [{ 'PUT /a': 750 }, /rules must be an object such as/],
  [{ 'PUT /a': Array(101).fill('1') }, /the limit is 100/],
  [undefined, /rules must be/],
])('%j throws', (rules, message) => {
  expect(() => monkey(rules as never)).toThrow(message);
});
