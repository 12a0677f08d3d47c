// Stands between a query and its caller, who hears nothing until the step has settled.
import { Readable, Stream, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { bindEvents } from '../../context/bind-events';
import { currentContext, runInContext } from '../../context/request-context';
import { bindCallback } from '../callback';
import { isVersion4 } from './own-query';
import type { Query } from './types';

const ignore = (): void => undefined;

export class HeldQuery {
  private readonly caller: Pick<Query, 'resolve' | 'reject' | 'cursorFn'>;
  private readonly context = currentContext();
  /** What the driver has told so far. */
  private readonly kept: (() => void)[] = [];
  /** Ends what occupies the connection. */
  private close: (() => Promise<unknown>) | undefined;
  /** The stream of a COPY FROM that is not given up. */
  private upload: Writable | undefined;

  constructor(
    private readonly query: Query,
    /** The driver's `CLOSE`. */
    private readonly closing: object,
  ) {
    const [resolve, reject] = [query.resolve.bind(query), query.reject.bind(query)];
    this.caller = { resolve, reject, cursorFn: bindCallback(query.cursorFn) };
    query.forEachFn &&= bindCallback(query.forEachFn);
  }

  /** Settles with the query, with a cursor's first rows, or with the stream of a COPY. */
  send(send: () => void): Promise<unknown> {
    const { query, caller, kept } = this;
    return new Promise((resolve, reject) => {
      if (query.cancelled)
        throw Object.assign(new Error('57014: canceling statement due to user request'), { code: '57014' });
      let end = ignore;
      const ended = new Promise<void>((resolve) => (end = resolve));
      query.resolve = (result) => (kept.push(() => caller.resolve(result)), this.take(result), resolve(result), end());
      query.reject = (error: Error) => (kept.push(() => caller.reject(error)), reject(error), end());
      if (query.cursorFn) {
        query.cursorFn = (rows) =>
          new Promise((next) => {
            kept.push(() => next(this.passRows(rows)));
            this.close = () => ((query.cursorFn = () => this.closing), next(this.closing), ended);
            resolve(undefined);
          });
      }
      runInContext(undefined, send);
    });
  }

  /** For a fault after `send`. If `commits`, a COPY FROM goes on, since its rows have to be written first. */
  async stop(commits: boolean): Promise<void> {
    if (commits && this.upload) return;
    this.upload = undefined;
    await this.close?.();
  }

  pass(): void {
    void Object.assign(this.query, this.caller);
    for (const tell of this.kept) tell();
  }

  fail(error: Error): void {
    const { upload, caller } = this;
    if (!upload) return caller.reject(error);
    const final = upload._final.bind(upload);
    upload._final = (callback) => final((refusal) => callback(refusal ?? error));
    caller.resolve(upload);
  }

  private take(result: unknown): void {
    if (result instanceof Stream) bindEvents(result, this.context);
    if (result instanceof Writable) {
      if (!(result instanceof Readable)) this.upload = result;
      this.close = () => finished(result.destroy()).catch(ignore);
    } else if (result instanceof Readable) {
      // Version 3 leaves its socket paused if the last rows filled the stream.
      this.close = () => finished(result.resume()).then(() => result._read(0), ignore);
    }
  }

  private passRows(rows: unknown): unknown {
    if (isVersion4(this.query)) return new Promise((resolve) => resolve(this.caller.cursorFn?.(rows)));
    try {
      return this.caller.cursorFn?.(rows);
    } catch (error) {
      // Version 3 does not await the call for the last rows.
      this.caller.reject(error);
      return this.closing;
    }
  }
}
