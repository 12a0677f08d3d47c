// A mysql2 command as a promise, and the way back from that to its caller.
import { currentContext, runInContext } from '../../context/request-context';
import { callBack } from '../callback';
import { type Origin, within } from '../sql/session';
import type { Callback, Command, Connection } from './types';

/** What the callback gets after the error: rows and fields. */
export type Results = unknown[];

export function countRows([rows]: Results): number {
  return Array.isArray(rows) ? rows.length : 0;
}

function timedOut(): Error {
  const code = 'PROTOCOL_SEQUENCE_TIMEOUT';
  return Object.assign(new Error('Query inactivity timeout'), { errorno: code, code, syscall: 'query' });
}

/** The driver starts the clock of `timeout` when it sends the command, so it would miss a delay or a hang. */
export function answer(
  { sql, timeout }: Pick<Command, 'sql' | 'timeout'>,
  origin: Origin,
  results: Promise<Results>,
  callback: Callback,
): void {
  const settle: Parameters<typeof callBack<Results>>[1] = (error, values = []) => {
    if (!error) return callback(null, ...values);
    if (Reflect.has(error, 'sqlState') && !Reflect.has(error, 'sql')) Reflect.set(error, 'sql', sql);
    callback(error as Error);
  };
  // What the callback of a hook on a new connection sends next sets that up too.
  runInContext(origin.setsUp ? undefined : currentContext(), () =>
    callBack(within(timeout, results, timedOut), settle),
  );
}

/** Stands between a command and its caller. One with no callback emits its rows as they come. */
export class HeldCommand {
  private readonly callback: Callback | undefined;
  private settle: Callback = () => undefined;
  private isAnswered = false;
  private hasEnded = false;
  private hasFailed = false;

  constructor(private readonly command: Command) {
    this.callback = command.onResult;
    const context = currentContext();
    const emit = command.emit.bind(command);
    command.emit = (event: string, ...args: unknown[]) => {
      this.hasFailed ||= event === 'error';
      if (!this.callback && (event === 'end' || event === 'error')) this.settle(args[0] as Error | undefined);
      // A fault may be due in place of the end.
      if (!this.callback && event === 'end' && !this.isAnswered) return false;
      this.hasEnded ||= event === 'end';
      return runInContext(context, () => emit(event, ...args));
    };
  }

  get streams(): boolean {
    return !this.callback;
  }

  /** Its step lasts to its end, so a fault after that finds the connection free. */
  readonly stop = (): undefined => undefined;

  /** `add` gives it to the driver. It gets the way to fail the command. */
  send(connection: Connection, add: (fail: Callback) => unknown): Promise<Results> {
    const lost = (error: Error): void => this.settle(error);
    // When a connection is lost, only commands with a callback are told.
    if (this.streams) connection.on('error', lost);
    return new Promise<Results>((resolve, reject) => {
      this.settle = (error, ...results) => (error ? reject(error) : resolve(results));
      if (this.callback) this.command.onResult = this.settle;
      add(this.settle);
    }).finally(() => connection.off('error', lost));
  }

  answer(origin: Origin, results: Promise<Results>): void {
    const { command, callback } = this;
    answer(command, origin, results, (error, ...values) => {
      this.isAnswered = true;
      if (callback) callback(error, ...values);
      else if (error && !this.hasFailed && command.listenerCount('error') > 0) command.emit('error', error);
      // A pool gives the connection back at this event.
      if ((error || !callback) && !this.hasEnded) command.emit('end');
    });
  }
}
