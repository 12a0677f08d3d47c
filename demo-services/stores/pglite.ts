import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';

/** PostgreSQL inside this process, on a loopback port, until the process ends. It takes one connection. Gives its URL. */
export async function startPglite(): Promise<string> {
  const server = new PGLiteSocketServer({ db: await PGlite.create(), host: '127.0.0.1', port: 0 });
  await server.start();
  return `postgres://postgres@${server.getServerConn()}/postgres`;
}
