// The async context of a request that carries monkey headers. Other requests get none, and pay for none.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { MonkeyHeaders } from '../rules/types';
import type { HostTest } from '../support/hosts';
import { processWide } from '../support/process-wide';
import type { Activity } from './activity/activity';
import type { QueryGate } from './operation';

export interface RequestContext {
  headers: MonkeyHeaders;
  /** The hosts that get the headers by themselves. `undefined`: outgoing calls are left alone. */
  forward: HostTest | undefined;
  /** Set while the request takes part in a scenario. */
  checkpoint: ((name: string) => Promise<void>) | undefined;
  /** Whether the request's service has the `stores` option. */
  hasStores: boolean;
  /** Set if a conductor or a rule has a say in the request's queries. */
  queries: QueryGate | undefined;
  /** Set while a conductor wants to know what the request waits for. */
  activity: Activity | undefined;
}

type Storage = AsyncLocalStorage<RequestContext | undefined>;

let found: Storage | undefined;

// Looked up on first use, so that importing the package touches nothing.
function storage(): Storage {
  return (found ??= processWide<Storage>('context', () => new AsyncLocalStorage()));
}

export function currentContext(): RequestContext | undefined {
  return storage().getStore();
}

/** The gate for a driver's query. With none, the driver must behave as if it had no hook. */
export function driverGate(): QueryGate | undefined {
  const context = currentContext();
  return context?.hasStores ? context.queries : undefined;
}

export function runInContext<T>(context: RequestContext | undefined, action: () => T): T {
  return storage().run(context, action);
}

/** The current request's `req.monkeyHeaders`, from anywhere in its async context. `{}` if it has none. */
export function monkeyHeaders(): MonkeyHeaders {
  return currentContext()?.headers ?? {};
}
