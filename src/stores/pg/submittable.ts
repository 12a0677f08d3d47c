// A query that talks to the connection by itself: pg-cursor, pg-query-stream, pg-copy-streams, or `new pg.Query`.
import type { QueryGate } from '../../context/operation';
import { currentContext, runInContext } from '../../context/request-context';
import { originOfCall, queryOn, type Session } from '../sql/session';
import type { Method } from '../wrap';
import { streaming } from './connection';
import type { Client, QueryConfig } from './types';

interface Cursor extends QueryConfig {
  read?: unknown;
  close?: Method;
  _getRows?: Method;
}

export interface Submittable extends Cursor {
  /** pg-query-stream's. */
  cursor?: Cursor;
  handleError(error: unknown, connection: unknown): void;
}

const ENDS = ['handleReadyForQuery', 'handleError'];
const OTHERS = ['handleRowDescription', 'handlePortalSuspended', 'handleDataRow', 'handleCommandComplete'];

/** Calls `listener` on each message for the query. What the query emits then belongs to the request. */
function listen(query: Submittable, listener: (name: string, message: unknown) => void): void {
  const context = currentContext();
  for (const name of [...ENDS, ...OTHERS]) {
    const handle = Reflect.get(query, name) as Method | undefined;
    if (typeof handle !== 'function') continue;
    Reflect.set(query, name, (...args: unknown[]) => {
      listener(name, args[0]);
      return runInContext(context, () => handle.apply(query, args));
    });
  }
}

/** A cursor's step ends when it is open, since its reader may take steps between two reads. Any other's at its end. */
export function submit(gate: QueryGate, session: Session, client: Client, query: Submittable, send: () => void): void {
  const cursor = [query.cursor, query].find((one) => typeof one?._getRows === 'function' && one.close);
  const { text = '', values } = cursor ?? query;
  let step: { resolve(): void; reject(error: unknown): void } | undefined;
  let endRead: (() => void) | undefined;
  let hasEnded = false;
  listen(query, (name, message) => {
    hasEnded ||= ENDS.includes(name);
    if (hasEnded) streaming.delete(client);
    if (hasEnded || name === 'handlePortalSuspended') endRead?.();
    if (name === 'handleError') step?.reject(message);
    else if (hasEnded || (cursor && name === 'handleRowDescription')) step?.resolve();
  });

  const start = (): Promise<void> =>
    new Promise((resolve, reject) => {
      step = { resolve, reject };
      streaming.add(client);
      send();
    });
  const opened = queryOn(gate, session, { text, values, origin: originOfCall(), streams: true, send: start }).catch(
    (error: unknown) => void (hasEnded || query.handleError(error, client.connection)),
  );
  if (!cursor) return;

  const { close, _getRows: getRows } = cursor as Required<Cursor>;
  cursor._getRows = (...args) => {
    void gate.prepare(() => new Promise<void>((resolve) => (endRead = resolve)));
    return getRows.apply(cursor, args);
  };
  // Before it is sent, a cursor takes itself for closed already, and would then occupy the connection for good.
  cursor.close = (...args) => {
    const closeNow = (): unknown => {
      const closed = close.apply(cursor, args);
      if (!hasEnded) void gate.prepare(() => new Promise<void>((resolve) => (endRead = resolve)));
      return closed;
    };
    return step ? (endRead?.(), closeNow()) : opened.then(closeNow);
  };
}
