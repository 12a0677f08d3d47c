import { afterTest } from '../../helpers/cleanup';
import { traced } from '../../helpers/queries';
import { startRedis } from '../servers';
import { CLIENTS } from './clients';

let server;
beforeAll(async () => (server = await startRedis()));
afterAll(() => server?.stop());

const client = (name) => async () => (await CLIENTS[name](server.url)).raw;
const pool = (name) => async () => {
  const opened = await require(name).createClientPool({ url: server.url }).connect();
  afterTest(() => opened.close());
  return opened;
};

test('redis 4 sends a command as it was at the call', async () => {
  const redis = await client('redis 4')();
  const work = () => {
    const command = ['ECHO', 'first'];
    const reply = redis.sendCommand(command);
    command[1] = 'changed';
    return reply;
  };
  expect([await work(), (await traced(work)).value]).toEqual(['first', 'first']);
});

describe.each([
  ['redis 4', client('redis 4')],
  ['redis 5', client('redis 5')],
  ['redis 6', client('redis 6')],
  ['a pool of redis 5', pool('redis5')],
  ['a pool of redis 6', pool('redis')],
])('%s', (_, open) => {
  test.each(['exec', 'execAsPipeline'])('does not send what is added after %s', async (exec) => {
    const redis = await open();
    const work = async () => {
      const multi = redis.multi().set('n', '1');
      const replies = multi[exec]();
      multi.set('n', '2');
      return [await replies, await redis.get('n')];
    };
    const expected = [['OK'], '1'];
    expect([await work(), (await traced(work)).value]).toEqual([expected, expected]);
  });
});
