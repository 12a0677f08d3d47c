// Events come from a socket, which many requests share. This makes their listeners run in the request's context.
import type { EventEmitter } from 'node:events';
import { IncomingMessage, ServerResponse } from 'node:http';
import { processWide } from '../support/process-wide';
import { type RequestContext, runInContext } from './request-context';

type Emit = (this: EventEmitter, ...args: unknown[]) => boolean;
type Contexts = WeakMap<EventEmitter, RequestContext>;

let found: Contexts | undefined;

/** Gives Node's requests and responses an `emit` that runs in the context which the result has for them. */
function shareEmit(): Contexts {
  const contexts: Contexts = new WeakMap();
  for (const { prototype } of [IncomingMessage, ServerResponse]) {
    const own = Object.getOwnPropertyDescriptor(prototype, 'emit')?.value as Emit | undefined;
    const parent = Object.getPrototypeOf(prototype) as { emit: Emit };
    const value: Emit = function emit(...args) {
      const context = contexts.get(this);
      const original = own ?? parent.emit;
      return context ? runInContext(context, () => original.apply(this, args)) : original.apply(this, args);
    };
    Object.defineProperty(prototype, 'emit', { value, writable: true, configurable: true });
  }
  return contexts;
}

/** Express gives them a prototype that belongs to no class, after which V8 needs microseconds to add a property. */
export function isSlowToExtend(emitter: EventEmitter): boolean {
  return (
    !Object.hasOwn(Object.getPrototypeOf(emitter) as object, 'constructor') &&
    (emitter instanceof IncomingMessage || emitter instanceof ServerResponse)
  );
}

export function bindEvents(emitter: EventEmitter, context: RequestContext | undefined): void {
  // An `emit` of its own may be from before the shared one, and pass it by.
  if (context && isSlowToExtend(emitter) && !Object.hasOwn(emitter, 'emit')) {
    (found ??= processWide('event-contexts', shareEmit)).set(emitter, context);
    return;
  }
  const original = (emitter as { emit: Emit }).emit;
  emitter.emit = (...args: unknown[]) => runInContext(context, () => original.apply(emitter, args));
}
