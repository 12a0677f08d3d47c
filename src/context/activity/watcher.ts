// Shows each activity the timers, jobs and socket writes of its code. The hooks are on only while a run needs them.
import { createHook, executionAsyncResource } from 'node:async_hooks';
import diagnostics from 'node:diagnostics_channel';
import net, { type Socket } from 'node:net';
import { MessagePort } from 'node:worker_threads';
import { processWide } from '../../support/process-wide';
import { currentContext } from '../request-context';
import type { Activity } from './activity';

const LONGEST_HEAD = 65_536;
const REQUEST_LINE = /^[A-Z-]{3,20} \S/;
const TOKEN = /monkey-run(?:: ?|=)([\w.-]+)/gi;
const FETCH_SENT = ['undici:client:sendHeaders', 'undici:request:headers', 'undici:request:error'];

function headOf(chunk: unknown): string | undefined {
  const text = (length: number): string =>
    typeof chunk === 'string'
      ? chunk.slice(0, length)
      : Buffer.isBuffer(chunk)
        ? chunk.toString('latin1', 0, length)
        : '';
  return REQUEST_LINE.test(text(24)) ? text(LONGEST_HEAD).split('\r\n\r\n', 1)[0] : undefined;
}

/** Shows `listener` each call of a method, with its first argument. Returns the undo. */
function spyOn<Target extends object>(
  prototype: Target,
  method: string,
  listener: ((target: Target, first: unknown) => void) | undefined,
): () => void {
  const original = Reflect.get(prototype, method) as (...args: unknown[]) => unknown;
  function spy(this: Target, ...args: unknown[]): unknown {
    listener?.(this, args[0]);
    return original.apply(this, args);
  }
  // Only the value changes, there and back. To add and delete a property would have V8 compile all socket code again.
  Reflect.set(prototype, method, spy);
  return () => {
    listener = undefined;
    // If someone has wrapped it since, it stays in their chain and does nothing.
    if (Reflect.get(prototype, method) === spy) Reflect.set(prototype, method, original);
  };
}

class Watcher {
  readonly ignored = new WeakSet<Socket>();
  private readonly activities = new Map<string, Activity>();
  private readonly callbacks = new Map<number, { activity: Activity; end: () => void }>();
  private readonly fetches = new WeakMap<object, () => void>();
  private readonly messages = new Map<object, { activity: Activity; end: () => void }[]>();
  private undo: (() => void)[] = [];

  add(activity: Activity): void {
    if (this.activities.size === 0)
      this.undo = [this.hookResources(), this.hookWrites(), this.hookMessages(), this.hookFetches()];
    this.activities.set(activity.token, activity);
  }

  delete(activity: Activity): void {
    this.activities.delete(activity.token);
    for (const [id, callback] of this.callbacks) if (callback.activity === activity) this.callbacks.delete(id);
    if (this.activities.size === 0) for (const undo of this.undo.splice(0)) undo();
  }

  private get current(): Activity | undefined {
    const activity = currentContext()?.activity;
    return activity && this.activities.has(activity.token) ? activity : undefined;
  }

  private hookResources(): () => void {
    const hook = createHook({
      init: (id, type, _trigger, resource) => {
        const activity = type === 'PROMISE' || type === 'TickObject' ? undefined : this.current;
        const end = activity?.addResource(type, resource);
        if (activity && end) this.callbacks.set(id, { activity, end });
      },
      after: (id) => {
        this.callbacks.get(id)?.end();
        this.callbacks.delete(id);
        if (this.messages.size > 0) this.messages.get(executionAsyncResource())?.shift()?.end();
      },
    }).enable();
    return () => hook.disable();
  }

  /** A write to an open socket makes no async resource, so it has to be seen as it is made. */
  private hookWrites(): () => void {
    return spyOn(net.Socket.prototype, 'write', (socket, chunk) => this.onWrite(socket, chunk));
  }

  /** Nor does a message to a thread. It counts as a job until a message comes back on its port. */
  private hookMessages(): () => void {
    const undo = spyOn(MessagePort.prototype, 'postMessage', (port) => {
      const open = this.messages.get(port) ?? [];
      // A pool sends a task that had to wait as the one before it comes back, in no request's context.
      const activity = this.current ?? (executionAsyncResource() === port ? open[0]?.activity : undefined);
      if (activity) this.messages.set(port, [...open, { activity, end: activity.addJob({ load: 'unsure' }) }]);
    });
    return () => {
      undo();
      this.messages.clear();
    };
  }

  private onWrite(socket: Socket, chunk: unknown): void {
    if (this.ignored.has(socket) || Reflect.get(socket, '_isStdio')) return;
    const { current } = this;
    if (Reflect.get(socket, 'server')) return current?.onWork();
    // The token tells whose call it is even if a full pool sends it in another request's context.
    const head = headOf(chunk);
    const tokens = [...(head?.matchAll(TOKEN) ?? [])].map(([, token = '']) => this.activities.get(token));
    const caller = tokens.find((activity) => activity !== undefined);
    caller?.onStep();
    if (caller) return caller.traffic.addCall(socket);
    current?.onWork();
    current?.traffic.addWrite(socket, head !== undefined, currentContext()?.hasStores === true);
  }

  /** Before its first write, fetch may be compiling its parser or waiting for a connection. */
  private hookFetches(): () => void {
    const requestOf = (message: unknown): object => (message as { request: object }).request;
    const onCreate = (message: unknown): void => {
      const end = this.current?.addJob({ load: 'unsure', isPlumbing: true });
      if (end) this.fetches.set(requestOf(message), end);
    };
    const onSent = (message: unknown): void => this.fetches.get(requestOf(message))?.();
    const listeners = [
      ['undici:request:create', onCreate] as const,
      ...FETCH_SENT.map((name) => [name, onSent] as const),
    ];
    for (const [name, listener] of listeners) diagnostics.subscribe(name, listener);
    return () => listeners.forEach(([name, listener]) => diagnostics.unsubscribe(name, listener));
  }
}

export function watcher(): Watcher {
  return processWide('watcher', () => new Watcher());
}
