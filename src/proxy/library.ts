import util from 'node:util';
import type * as Library from 'http-proxy-middleware';

/**
 * Loads http-proxy-middleware. Its http-proxy keeps `util._extend` as it loads, and Node 22 warns when that is called.
 * So for that moment, the name leads to `Object.assign`, which does the same.
 */
export function loadLibrary(): typeof Library {
  const original: unknown = Reflect.get(util, '_extend');
  Reflect.set(util, '_extend', Object.assign);
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would load it too early
    return require('http-proxy-middleware') as typeof Library;
  } finally {
    Reflect.set(util, '_extend', original);
  }
}
