import { relayed } from './relay';

/** A way to a server on which the connection is really cut, in place of passing on any bytes that match. */
export function cutter(url, pattern: RegExp, fault: 'reset' | 'close') {
  return relayed(url, {
    up(bytes, server, client) {
      if (!pattern.test(bytes.toString('latin1'))) server.write(bytes);
      else if (fault === 'reset') client.resetAndDestroy();
      else client.end();
    },
  });
}
