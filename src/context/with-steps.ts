// Steps for a store that has no driver of ours.
import { isPromise } from 'node:util/types';
import { isQueryRoute, isStoreName } from '../rules/query-route';
import { afterPromises } from '../support/clock';
import { resetError } from '../support/reset-error';
import { show } from '../support/text';
import { callSite } from './call-site';
import type { QueryGate } from './operation';
import { currentContext, runInContext } from './request-context';
import { valuesDigest } from './values-digest';

type Method = (...args: unknown[]) => unknown;

/** How the source begins of an `async` function that TypeScript, Babel or esbuild has compiled away. */
const COMPILED_ASYNC = /^[^{]*\{\s*(var [^;]*;\s*)?return [\w.(), ]{0,20}(__awaiter|__async|async_?to_?generator)\b/i;

function isDeclaredAsync(method: Method): boolean {
  if (Reflect.get(method, Symbol.toStringTag) === 'AsyncFunction') return true;
  return COMPILED_ASYNC.test(Function.prototype.toString.call(method).slice(0, 500));
}

/** A function that the method is given may make queries of its own, and those belong to the request. */
function bindFunctions(args: unknown[]): unknown[] {
  const context = currentContext();
  const apply = (method: Method, self: unknown, given: unknown[]): unknown =>
    runInContext<unknown>(context, () => Reflect.apply(method, self, given));
  return args.map((arg) => (typeof arg === 'function' ? new Proxy(arg as Method, { apply }) : arg));
}

class Store {
  /** For each request: resolves when its latest call has begun. */
  private readonly begun = new WeakMap<QueryGate, Promise<void>>();

  constructor(private readonly name: string) {}

  /**
   * Calls that are made in one go begin in that order. None waits for another's end, which may depend on it. One that a
   * timer or an answer sets off later may overtake them, as it may with any client that has several connections.
   */
  async step(gate: QueryGate, command: string, args: unknown[], call: () => unknown): Promise<unknown> {
    const query = { store: this.name, command, source: callSite(), detail: valuesDigest(args) };
    const before = this.begun.get(gate);
    let begin = (): void => {};
    const begun = new Promise<void>((resolve) => (begin = resolve));
    this.begun.set(gate, begun);
    afterPromises(() => this.begun.get(gate) === begun && this.begun.delete(gate));
    await before;
    const send = (): Promise<unknown> => new Promise((resolve) => resolve((begin(), call())));
    return gate.perform({ query, send, fail: () => Promise.resolve(resetError()) }).finally(begin);
  }
}

function stepping(store: Store, command: string, method: Method, object: object, standIn: object): Method {
  const isDeclared = isDeclaredAsync(method);
  /** Whether a plain function has always returned a promise. Many do so only if they get no callback. */
  const promises = new Map<boolean, boolean>();
  return new Proxy(method, {
    apply(_method, self: unknown, args: unknown[]): unknown {
      // Not the stand-in, which has no private fields, and on which inner calls would be steps too.
      const receiver = self === standIn ? object : self;
      const gate = currentContext()?.queries;
      const hasCallback = typeof args.at(-1) === 'function';
      if (gate && (isDeclared || promises.get(hasCallback))) {
        const bound = bindFunctions(args);
        return store.step(gate, command, args, () => Reflect.apply(method, receiver, bound));
      }
      const result = Reflect.apply(method, receiver, args);
      promises.set(hasCallback, (promises.get(hasCallback) ?? true) && isPromise(result));
      if (!gate || !promises.get(hasCallback) || !isPromise(result)) return result === object ? standIn : result;
      // Only now is it known to be async. It has begun, so all that can be held is its result.
      result.catch(() => {});
      return store.step(gate, command, args, () => result);
    },
  });
}

/**
 * A stand-in for `object` on which each call of an async method is a step, such as `cache get`. Outside a request with
 * monkey headers it changes nothing.
 */
export function withSteps<T extends object>(object: T, name: string): T {
  if (Object(object) !== object) throw new TypeError(`withSteps: the store must be an object, not ${show(object)}`);
  if (typeof name !== 'string' || !isStoreName(name)) {
    throw new TypeError(
      `withSteps: the name must be one word that begins with a letter, such as 'cache', not ${show(name)}`,
    );
  }
  const store = new Store(name);
  const methods = new Map<string, { method: unknown; stepped: Method }>();
  // A proxy of a frozen object may hand out nothing but its very methods.
  const shell = Object.isFrozen(object) ? (Object.setPrototypeOf({ ...object }, object) as T) : object;
  const standIn: T = new Proxy(shell, {
    get(_shell, key): unknown {
      const method: unknown = Reflect.get(object, key);
      if (typeof method !== 'function' || key === 'constructor') return method;
      if (typeof key === 'symbol' || !isQueryRoute(`${name} ${key}`)) return method.bind(object);
      const own = Reflect.getOwnPropertyDescriptor(shell, key);
      if (own?.configurable === false && own.writable === false) return method;
      if (methods.get(key)?.method !== method) {
        methods.set(key, { method, stepped: stepping(store, key, method as Method, object, standIn) });
      }
      return methods.get(key)?.stepped;
    },
    set: (_shell, key, value) => Reflect.set(object, key, value),
  });
  return standIn;
}
