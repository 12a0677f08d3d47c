import dns from 'node:dns';
import net from 'node:net';
import { afterTest } from './cleanup';

/** Until the test ends, a name resolves to an error, so no call leaves loopback. Returns the names that were tried. */
export function failLookups() {
  const [names, real] = [[], dns.lookup];
  const spy = jest.spyOn(dns, 'lookup').mockImplementation(((host, ...rest) => {
    if (net.isIP(host)) return Reflect.apply(real, dns, [host, ...rest]);
    names.push(host);
    setImmediate(rest.at(-1), Object.assign(new Error('not looked up'), { code: 'ENOTFOUND' }));
  }) as never);
  afterTest(() => spy.mockRestore());
  return names;
}
