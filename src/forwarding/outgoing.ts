// What becomes of one outgoing call's headers, whichever client makes it.
import { baggageWithout, joinBaggage, ourBaggage } from '../rules/baggage';
import type { MonkeyHeaders } from '../rules/types';
import { currentContext } from './context';

export interface Forwarding {
  headers: MonkeyHeaders;
  allows: (url: URL) => boolean;
}

export function currentForwarding(): Forwarding | undefined {
  const context = currentContext();
  if (!context?.forward) return undefined;
  return { headers: context.headers, allows: context.forward };
}

/**
 * The value that one of the request's monkey headers gets on a call, or `undefined` for none. `own` is what the
 * caller set. It wins on a call to an allowed host. Any other host gets nothing of ours, even if it was set by hand:
 * clients copy headers to the target of a redirect, and that cannot be told from the caller's own doing.
 */
export function outgoingValue(
  name: string,
  ours: string,
  own: string | undefined,
  allowed: boolean,
): string | undefined {
  if (name !== 'baggage') return allowed ? (own ?? ours) : undefined;
  const kept = own ?? '';
  return (
    (allowed ? joinBaggage(kept, baggageWithout(ours, ourBaggage(kept))) : baggageWithout(kept, ours)) || undefined
  );
}
