// A client's events come from its socket, which belongs to no request. A listener that a request adds is its code.
import type { EventEmitter } from 'node:events';
import type { QueryGate } from '../context/operation';
import { currentContext, driverGate, runInContext } from '../context/request-context';
import { type Method, wrap } from './wrap';

const OPENING: unknown[] = ['connect', 'ready'];
/** Each method that adds a listener, with the one that does so for good. */
const ADDERS = {
  on: 'on',
  addListener: 'addListener',
  prependListener: 'prependListener',
  once: 'on',
  prependOnceListener: 'prependListener',
} as const;

/** The client may outlive the request and serve others. So after the answer, only its opening is still the request's. */
function bindListener(gate: QueryGate, listener: Method, awaitsOpening: boolean): Method {
  const context = currentContext();
  return function (...args) {
    const isOwn = awaitsOpening || !gate.hasAnswered;
    awaitsOpening = false;
    return runInContext(isOwn ? context : undefined, () => listener.apply(this, args));
  };
}

export function hookListeners<Client extends object>(prototype: Client, isOpen: (client: Client) => boolean): void {
  for (const [name, lasting] of Object.entries(ADDERS)) {
    wrap(
      prototype as Client & EventEmitter,
      name,
      (original) =>
        function (...args) {
          const gate = driverGate();
          if (!gate || typeof args[1] !== 'function') return original.apply(this, args);
          const [event, listener] = args as [string, Method];
          const bound = bindListener(gate, listener, OPENING.includes(event) && !isOpen(this));
          const once: Method = (...given) => (this.removeListener(event, once), bound.apply(this, given));
          // Node finds a listener by this property, to list or remove it.
          const added = Object.assign(name === lasting ? bound : once, { listener });
          if (name === lasting) return original.call(this, event, added);
          return runInContext(undefined, () => this[lasting](event, added));
        },
    );
  }
}
