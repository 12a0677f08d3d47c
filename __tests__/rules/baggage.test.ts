import { monkey } from 'express-api-monkey/testing';
import { send } from '../helpers/clients';
import { service } from '../helpers/servers';

const member = (rules) => `monkey=${encodeURIComponent(rules)}`;
const RULE = member('GET /a none/503');

test.each([
  [`${RULE};ttl=3`, [503, 503]],
  [`${RULE} ; ttl = 3 ; sampled`, [503, 503]],
  [`${RULE};note=a%20b%2Cc,user=7;ttl=1`, [503, 503]],
  [`${RULE};ttl=3;times=1`, [503, 200]],
  [`${member('GET /a none/503;times=1')};ttl=3`, [503, 200]],
  ['monkey=GET+%2Fa+none%2F503;note=a%20b', [503, 503]],
  ['monkey=GET%20/b;v=1%20none/418%2CGET%20/a%20none/503', [503, 503]],
  [`${RULE};tims=1`, [400, 400]],
  [`${RULE};atfer`, [400, 400]],
  [member('GET /a none/503;ttl=3'), [400, 400]],
  [`${RULE};times=1,${member('GET /a none/503;times=1')}`, [503, 200]],
])('baggage: %s gives %j', async (baggage, statuses) => {
  const url = await service();
  const ask = async () => (await send(`${url}/a`, { baggage: `${baggage},monkey-id=chain;ttl=3` })).status;
  expect([await ask(), await ask()]).toEqual(statuses);
});

test('a path with a comma goes through monkey() and through baggage', async () => {
  const url = await service();
  const headers = monkey({ 'GET /t/1%2C2': 'none/503' });
  expect((await send(`${url}/t/1,2`, headers)).status).toBe(503);
  expect((await send(`${url}/t/1,2`, { baggage: member('PUT /t/1,2 1,GET /t/1,2 none/503') })).status).toBe(503);
});
