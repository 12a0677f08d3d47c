// A pg client, as the shared SQL core sees it.
import type { QueryFault } from '../../context/operation';
import { resetError } from '../../support/reset-error';
import {
  type OwnConnection,
  serializationFailure,
  Session,
  type SqlConnection,
  type SqlServer,
  within,
} from '../sql/session';
import type { Client, Pg, QueryConfig, Settings } from './types';

/** Our statements must not depend on the app's type parsers. */
const AS_TEXT = { getTypeParser: () => (text: string) => text };
/** Milliseconds. After an error in a query with `rows`, pg may never ask the server to say that it is ready. */
const UNDO_PATIENCE = 3000;
const ignore = (): void => undefined;

const sessions = new WeakMap<Client, Session>();
/** The clients that a cursor, a stream or COPY occupies. */
export const streaming = new WeakSet<Client>();

function errorFor(pg: Pg, fault: QueryFault['name'], command: string): Error {
  if (fault === 'close') return new Error('Connection terminated unexpectedly');
  if (fault === 'reset') return resetError();
  const { message, ...fields } = serializationFailure(command);
  const error = pg.DatabaseError ? new pg.DatabaseError(message, message.length, 'error') : new Error(message);
  return Object.assign(error, fields);
}

async function rowsOf(client: Client, text: string): Promise<Record<string, unknown>[]> {
  return (await client.query({ text, types: AS_TEXT } satisfies QueryConfig)).rows;
}

async function open(pg: Pg, settings: Settings): Promise<OwnConnection> {
  const own = { password: settings.password, application_name: 'express-api-monkey', connectionTimeoutMillis: 3000 };
  const client = new pg.Client({ ...settings, ...own }).on('error', ignore);
  await client.connect();
  client.connection.stream.unref?.();
  return { run: (text) => rowsOf(client, text), close: () => void client.end().catch(ignore) };
}

export function serverOf(pg: Pg, settings: Settings): SqlServer {
  const { connectionString, host, port, database, user, options } = settings;
  return {
    dialect: 'postgres',
    key: JSON.stringify([connectionString, host, port, database, user, options]),
    open: () => open(pg, settings),
    errorFor: (fault, command) => errorFor(pg, fault, command),
  };
}

/** A client on a stream of the app's own making, such as a tunnel, is not where its settings say. */
function serverOfClient(pg: Pg, client: Client): SqlServer {
  const server = serverOf(pg, client.connectionParameters);
  const { host, port } = client.connectionParameters;
  const isDirect = (): boolean => host?.startsWith('/') === true || client.connection.stream.remotePort === port;
  return { ...server, open: () => (isDirect() ? server.open() : Promise.reject(new Error('no way to the server'))) };
}

/** PostgreSQL sends an error before it aborts the transaction, and says that it is ready after that. */
function watchErrors({ connection }: Client): () => Promise<void> | undefined {
  let undone: Promise<void> | undefined;
  let end = ignore;
  connection.prependListener('errorMessage', () => {
    undone ??= within(UNDO_PATIENCE, new Promise<void>((resolve) => (end = resolve)), Error).catch(ignore);
  });
  for (const event of ['readyForQuery', 'end']) {
    connection.prependListener(event, () => {
      undone = undefined;
      end();
    });
  }
  return () => undone;
}

function connectionOf(pg: Pg, client: Client, session: () => Session): SqlConnection {
  let status = client._txStatus;
  client.connection.prependListener('readyForQuery', (message: { status?: string }) => (status = message?.status));
  const afterError = watchErrors(client);
  return {
    run: (text) => session().asOurs(() => rowsOf(client, text).finally(afterError)),
    afterError,
    id: () => (streaming.has(client) ? undefined : (client.processID ?? undefined)),
    inTransaction: () => (client.readyForQuery === true && status ? status !== 'I' : undefined),
    cut: (fault) =>
      new Promise((resolve) => {
        const { stream } = client.connection;
        if (stream.destroyed) return resolve();
        // With no listener, as on a client from a pool, the driver's event would end the process.
        client.on('error', ignore).once('end', resolve);
        stream.destroy(fault === 'reset' ? resetError() : undefined);
      }),
  };
}

export function sessionOf(pg: Pg, client: Client): Session {
  const known = sessions.get(client);
  if (known) return known;
  const connection = connectionOf(pg, client, () => session);
  const session: Session = new Session(serverOfClient(pg, client), connection);
  sessions.set(client, session);
  return session;
}

export function knownSession(client: Client): Session | undefined {
  return sessions.get(client);
}
