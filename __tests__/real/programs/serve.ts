// Runs a generated program as a service, on real PostgreSQL and Redis.
import Redis from 'ioredis';
import pg from 'pg';
import { afterTest } from '../../helpers/cleanup';
import { call, mutex, routes } from '../../helpers/chains';
import { PATIENCE } from '../../helpers/waiting';
import { RESET, TABLES } from './generate';

export const DEADLOCK = '40P01';
const STATE = `select ${TABLES.map((table) => `array(select n from ${table} order by n) as ${table}`).join()}`;

async function sendToRedis(redis, text) {
  const argumentsOf = (command) => command.split(' ').map((word) => (/^\d+\+\d+$/.test(word) ? sum(word) : word));
  const sum = (word) => word.split('+').reduce((total, part) => total + Number(part), 0);
  if (!text.startsWith('MULTI')) return [await redis.call(...argumentsOf(text))];
  const commands = text.slice('MULTI '.length).split(', ').map(argumentsOf);
  const replies = await redis.multi(commands.map(([name, ...rest]) => [name.toLowerCase(), ...rest])).exec();
  return replies?.map(([, reply]) => reply) ?? ['aborted'];
}

/** The options of `explore`, and a way to tell what a run came to: all that the actors read, and all that is left. */
export async function serveProgram({ actors, poolSize }, { postgresUrl, redisUrl }) {
  // The second to wait then finds a deadlock, and at once.
  const connect = (max) => new pg.Pool({ connectionString: postgresUrl, max, options: '-c deadlock_timeout=1' });
  const [pool, own, redis] = [connect(poolSize), connect(1), new Redis(redisUrl, { connectTimeout: 0 })];
  afterTest(() => Promise.all([pool.end(), own.end(), redis.quit()]));
  await redis.ping();
  const locked = mutex();

  async function send(text, client) {
    try {
      if (/^[A-Z]/.test(text)) return await sendToRedis(redis, text);
      const { rows, rowCount, command } = await client.query(text);
      return command === 'SELECT' ? rows.map(({ n }) => n) : [`${command} ${rowCount}`];
    } catch (error) {
      return [`error ${error.code ?? error.message}`];
    }
  }

  const unseen = await routes('unseen', { 'GET /': async (req, res) => res.json(await send(req.query.text, own)) });

  async function perform(block, request, client) {
    const fill = (text) => text.replaceAll('ME', request.me).replaceAll('LAST', request.last);
    const inTurn = async (steps, on = client) => {
      const answers = [];
      for (const step of steps) answers.push(await perform(step, request, on));
      return answers;
    };
    if (typeof block === 'string') {
      const answer = await send(fill(block), client);
      if (/^(select|GET)/.test(block)) request.last = Number(answer[0]) || 0;
      return answer;
    }
    if (Array.isArray(block)) return inTurn(block);
    if (block.ifZero) return perform(request.last === 0 ? block.ifZero : block.otherwise, request, client);
    if (block.parallel) return Promise.all(block.steps.map((text) => send(fill(text), client)));
    if (block.mutex) return locked(() => inTurn(block.steps));
    if (block.withoutStores)
      return (await call(`${unseen}?text=${encodeURIComponent(fill(block.steps[0]))}`, request.headers)).text;
    const taken = await pool.connect();
    const steps = [`begin isolation level ${block.transaction}`, ...block.steps, 'commit'];
    return inTurn(steps, taken).finally(() => taken.release());
  }

  const url = await routes(
    { service: 'app', stores: true },
    {
      'GET /:actor': async ({ params, monkeyHeaders }, res) => {
        const index = 'ABC'.indexOf(params.actor);
        res.json(await perform(actors[index], { me: 10 ** index, last: 0, headers: monkeyHeaders }, pool));
      },
    },
  );

  const visit = (name) => [name, async (headers) => (await call(`${url}/${name}`, headers)).text];
  const race = {
    actors: Object.fromEntries(actors.map((_, index) => visit('ABC'[index]))),
    setup: () => Promise.all([own.query(RESET), redis.unwatch(), redis.flushdb()]),
    timeout: PATIENCE,
    together: 0,
    maxRuns: 20_000,
  };
  async function outcomeOf({ results }) {
    const [{ rows }, keys] = await Promise.all([own.query(STATE), redis.mget('x', 'y')]);
    return `${Object.values(results).join(' ')} ${JSON.stringify([rows[0], keys])}`;
  }
  return { race, outcomeOf };
}
