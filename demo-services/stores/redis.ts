import { createClient } from 'redis';
import type { JobStore, Schedule } from './types';

type Client = ReturnType<typeof createClient>;

const keyOf = (id: string): string => `api-monkey-demo:job:${id}`;

// Redis runs a script as one piece, so no write can come between the comparison and the change.
const CREATE = `
  if redis.call('exists', KEYS[1]) == 1 then return {} end
  redis.call('hset', KEYS[1], 'date', ARGV[1], 'version', 1)
  return {ARGV[1], '1'}`;
const UPDATE = `
  local stored = redis.call('hget', KEYS[1], 'version')
  if stored and (not ARGV[2] or tonumber(ARGV[2]) > tonumber(stored)) then
    redis.call('hset', KEYS[1], 'date', ARGV[1], 'version', ARGV[2] or stored)
  end
  return redis.call('hmget', KEYS[1], 'date', 'version')`;

function jobOf(id: string, reply: unknown): Schedule | undefined {
  const [publishingDate, version] = reply as (string | null | undefined)[];
  return publishingDate ? { id, publishingDate, version: Number(version) } : undefined;
}

export class RedisJobs implements JobStore {
  private constructor(private readonly client: Client) {}

  /** Rejects if Redis is not there. Once it has been, a call fails while it is away, and the client reconnects. */
  static async open(url: string): Promise<RedisJobs> {
    let wasReady = false;
    const reconnectStrategy = (): number | false => wasReady && 1000;
    const client: Client = createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy } });
    client.on('error', (error: Error) => wasReady && console.error(`Redis: ${error.message}`));
    await client.connect();
    wasReady = true;
    return new RedisJobs(client);
  }

  create(id: string, publishingDate: string): Promise<Schedule | undefined> {
    return this.run(CREATE, id, [publishingDate]);
  }

  async get(id: string): Promise<Schedule | undefined> {
    return jobOf(id, await this.client.hmGet(keyOf(id), ['date', 'version']));
  }

  update(id: string, publishingDate: string, version?: number): Promise<Schedule | undefined> {
    return this.run(UPDATE, id, version === undefined ? [publishingDate] : [publishingDate, String(version)]);
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async run(script: string, id: string, values: string[]): Promise<Schedule | undefined> {
    return jobOf(id, await this.client.eval(script, { keys: [keyOf(id)], arguments: values }));
  }
}
