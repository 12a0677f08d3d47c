// Each Redis driver behind one set of functions.
import { afterTest } from '../../helpers/cleanup';

function ioredis(name, defaults = {}) {
  return async (url, { reconnects = true } = {}) => {
    const Redis = require(name);
    const raw = new Redis(url, { ...defaults, ...(reconnects ? {} : { retryStrategy: null }) }).on('error', () => {});
    afterTest(() => raw.disconnect());
    const batch = (start) => async (commands) => {
      const replies = await raw[start](commands).exec();
      return replies && replies.map(([error, reply]) => (error ? raise(error) : reply));
    };
    return {
      raw,
      send: (...args) => raw.call(...args),
      multi: batch('multi'),
      pipeline: batch('pipeline'),
      script(lua) {
        raw.defineCommand('own', { numberOfKeys: 1, lua });
        return (key) => raw.own(key);
      },
      subscribe: (channel, listener) => raw.on('message', (_, text) => listener(text)).subscribe(channel),
    };
  };
}

function raise(error) {
  throw error;
}

function nodeRedis(name) {
  return async (url, { reconnects = true } = {}) => {
    const { createClient, defineScript } = require(name);
    const open = async (options) => {
      const client = createClient({ url, socket: reconnects ? {} : { reconnectStrategy: false }, ...options });
      await client.on('error', () => {}).connect();
      afterTest(() => client.isOpen && client.disconnect());
      return client;
    };
    const raw = await open({});
    const queue = (commands) => commands.reduce((multi, command) => multi.addCommand(command), raw.multi());
    return {
      raw,
      send: (...args) => raw.sendCommand(args),
      multi: (commands) =>
        queue(commands)
          .exec()
          .catch((error) => (error.constructor.name === 'WatchError' ? null : raise(error))),
      pipeline: (commands) => queue(commands).execAsPipeline(),
      async script(SCRIPT) {
        const parts = { transformArguments: (key) => [key], parseCommand: (parser, key) => parser.pushKey(key) };
        const client = await open({ scripts: { own: defineScript({ SCRIPT, NUMBER_OF_KEYS: 1, ...parts }) } });
        return (key) => client.own(key);
      },
      subscribe: (channel, listener) => raw.subscribe(channel, listener),
    };
  };
}

export const CLIENTS = {
  'ioredis 5': ioredis('ioredis5'),
  'ioredis 6': ioredis('ioredis'),
  'ioredis 6 with automatic pipelines': ioredis('ioredis', { enableAutoPipelining: true }),
  'redis 4': nodeRedis('redis4'),
  'redis 5': nodeRedis('redis5'),
  'redis 6': nodeRedis('redis'),
};
