import net from 'node:net';
import { listen } from '../helpers/servers';

/** A way to a server on which the connection is really cut, in place of passing on any bytes that match. */
export async function cutter(url, pattern: RegExp, fault: 'reset' | 'close') {
  const target = new URL(url);
  const server = net.createServer((near) => {
    const far = net.connect(Number(target.port), target.hostname);
    for (const socket of [near, far]) socket.on('error', () => {});
    near.on('close', () => far.destroy());
    far.pipe(near);
    near.on('data', (bytes) => {
      if (!pattern.test(bytes.toString('latin1'))) far.write(bytes);
      else if (fault === 'reset') near.resetAndDestroy();
      else near.end();
    });
  });
  const { port } = new URL(await listen(server));
  return Object.assign(new URL(url), { port }).href;
}
