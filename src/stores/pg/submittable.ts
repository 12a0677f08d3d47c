// A query that talks to the connection by itself: pg-cursor, pg-query-stream, pg-copy-streams, or `new pg.Query`.
import { Readable, Stream } from 'node:stream';
import { bindEvents } from '../../context/bind-events';
import type { QueryGate } from '../../context/operation';
import { currentContext, runInContext } from '../../context/request-context';
import { bindCallback, callBack } from '../callback';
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

/** `listener` gets each message for the query, and the way to hand it on. What that emits belongs to the request. */
function listen(query: Submittable, listener: (name: string, message: unknown, pass: () => void) => void): void {
  const context = currentContext();
  if (query instanceof Stream) bindEvents(query, context);
  for (const name of [...ENDS, ...OTHERS]) {
    const handle = Reflect.get(query, name) as Method | undefined;
    if (typeof handle !== 'function') continue;
    Reflect.set(query, name, (...args: unknown[]) =>
      listener(name, args[0], () => runInContext(context, () => handle.apply(query, args))),
    );
  }
}

/** COPY TO reads the socket by itself, and ends its stream without waiting for the driver. */
function holdEnd(stream: Readable, hold: (end: () => void) => void): void {
  const push = stream.push.bind(stream);
  stream.push = (chunk, encoding) => {
    if (chunk !== null) return push(chunk, encoding);
    stream._read = () => undefined;
    hold(() => push(null));
    return false;
  };
}

function whenReady({ connection }: Client): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => (connection.off('readyForQuery', end).off('end', end), resolve());
    connection.on('readyForQuery', end).on('end', end);
    if (connection.stream.destroyed) end();
  });
}

/**
 * A cursor's step ends when it is open, since its reader may take steps between two reads. Any other's at its end.
 * From then until the step has settled, the query hears nothing: a fault may be due instead.
 */
export function submit(gate: QueryGate, session: Session, client: Client, query: Submittable, send: () => void): void {
  const cursor = [query.cursor, query].find((one) => typeof one?._getRows === 'function' && one.close);
  const { text = '', values } = cursor ?? query;
  const handleError = bindCallback(query.handleError.bind(query));
  const kept: (() => void)[] = [];
  let step: { resolve(): void; reject(error: unknown): void } | undefined;
  let endRead: (() => void) | undefined;
  let state: 'running' | 'holding' | 'passing' | 'failed' = 'running';
  let isReady = false;
  let hasEnded = false;
  listen(query, (name, message, pass) => {
    isReady ||= name === 'handleReadyForQuery';
    hasEnded ||= ENDS.includes(name);
    if (hasEnded) streaming.delete(client);
    if (hasEnded || name === 'handlePortalSuspended') endRead?.();
    if (state === 'running' && isReady) state = 'holding';
    if (state === 'holding') kept.push(pass);
    // A cursor would forget its error. Any other query may be sent again.
    else if (state !== 'failed' || !cursor) pass();
    if (state === 'running' && name === 'handleError') state = 'failed';
    if (state === 'running' && cursor && name === 'handleRowDescription') state = 'holding';
    if (state === 'failed') step?.reject(message);
    else if (state === 'holding') step?.resolve();
  });
  if (!cursor && query instanceof Readable) holdEnd(query, (end) => (state === 'passing' ? end() : kept.push(end)));

  const start = (): Promise<void> =>
    new Promise((resolve, reject) => {
      step = { resolve, reject };
      streaming.add(client);
      send();
    });
  const fail = (error: unknown): void => {
    if (state === 'failed') return;
    [state, hasEnded] = ['failed', true];
    endRead?.();
    // It would take itself for closed, and ignore the error.
    if (cursor && isReady) Object.assign(cursor, { state: 'initialized', connection: null });
    handleError(error, client.connection);
  };
  // An error makes an open cursor give up the connection.
  const stop = (error: Error): Promise<void> | undefined =>
    cursor && state === 'holding' && !isReady ? (fail(error), whenReady(client)) : undefined;
  const call = { text, values, origin: originOfCall(), streams: true, send: start, stop };
  const opened = new Promise<void>((resolve) => {
    callBack(queryOn(gate, session, call), (error) => {
      resolve();
      if (error) return fail(error);
      state = 'passing';
      for (const pass of kept.splice(0)) pass();
    });
  });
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
