// The `redis` package is a thin list of modules. Its client is a package of its own, whose version 1 is redis 4.
import type { Driver, DriverCopy } from '../driver';
import { ownerOf } from '../wrap';
import { hookClient4, hookQueue, hookSocket, privateField } from './node-redis-4';
import { hookClient5 } from './node-redis-5';
import { hookPool } from './node-redis-pool';
import type { Errors } from './node-redis-shared';

interface Class {
  prototype: object;
}

interface Module extends Errors {
  createClient?: () => object;
  RedisClientPool?: Class;
}

const errorsOf = (copy: DriverCopy): Errors => copy.load('dist/lib/errors.js') as Errors;

const files: Driver['files'] = {
  'dist/lib/client/index.js'({ default: { prototype } }: { default: Class }, copy) {
    if (copy.major === 1) hookClient4(prototype);
    else hookClient5(prototype, errorsOf(copy));
  },
  'dist/lib/client/commands-queue.js'({ default: { prototype } }: { default: Class }, copy) {
    if (copy.major === 1) hookQueue(prototype, errorsOf(copy));
  },
  'dist/lib/client/socket.js'({ default: { prototype } }: { default: Class }, copy) {
    if (copy.major === 1) hookSocket(prototype);
  },
  'dist/lib/client/pool.js': ({ RedisClientPool }: { RedisClientPool: Class }, copy) =>
    hookPool(RedisClientPool.prototype, errorsOf(copy)),
};

function hookListedClient(client: object, errors: Errors): boolean {
  const [newer, older] = [ownerOf(client, '_executeScript'), ownerOf(client, 'multiExecutor')];
  if (newer && 'SUBSCRIBE' in newer) hookClient5(newer, errors);
  else if (older) {
    const [queue, socket] = [privateField(client, 'isPubSubActive'), privateField(client, 'isOpen')];
    if (!queue || !socket) return false;
    hookClient4(older);
    hookQueue(Object.getPrototypeOf(queue) as object, errors);
    hookSocket(Object.getPrototypeOf(socket) as object);
  } else return false;
  return true;
}

function hookListed(value: Module): boolean {
  if (typeof value.createClient !== 'function' || !value.SocketClosedUnexpectedlyError)
    return hookListedClient(value, {});
  if (value.RedisClientPool) hookPool(value.RedisClientPool.prototype, value);
  // A client opens nothing until it is told to connect.
  return hookListedClient(value.createClient(), value);
}

export const nodeRedis: Driver[] = [
  // Its row gives the warning for redis 3, which has no such client.
  { name: 'redis', versions: [4, 5, 6], files: { 'dist/index.js': () => {} }, hookListed },
  { name: '@redis/client', partOf: 'redis', versions: [1, 5, 6], files, hookListed },
  { name: '@node-redis/client', partOf: 'redis', versions: [1], files, hookListed },
];
