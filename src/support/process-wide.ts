import http from 'node:http';

/**
 * One value for the whole process. Jest loads this package again for each test file, with new globals, but `node:http`
 * and the hooks on it stay. So the value is kept there, under a symbol that nothing enumerates.
 */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(`express-api-monkey.${name}`);
  if (!Object.hasOwn(http, key)) Object.defineProperty(http, key, { value: create() });
  return Reflect.get(http, key) as T;
}
