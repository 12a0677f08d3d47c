import net from 'node:net';
import { listen } from '../helpers/servers';

type Pass = (data: Buffer, to: net.Socket, from: net.Socket) => unknown;

const pass: Pass = (data, to) => to.write(data);

/** Another URL for a database. `up` passes on what the client sends, and `down` what the server answers. */
export async function relayed(databaseUrl, { up = pass, down = pass }) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const relay = net.createServer((near) => {
    const far = net.connect(port, '127.0.0.1');
    far.on('error', () => near.destroy()).on('end', () => near.end());
    near.on('error', () => undefined).on('close', () => far.destroy());
    near.on('data', (data) => up(data, far, near));
    far.on('data', (data) => down(data, near, far));
  });
  url.port = new URL(await listen(relay)).port;
  return url.href;
}
