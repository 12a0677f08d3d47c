// What becomes of one outgoing call's headers, whichever client makes it.
import { baggageWithout, joinBaggage, ourBaggage } from '../rules/baggage';
import type { MonkeyHeaders } from '../rules/types';
import { currentContext } from '../context/request-context';
import { processWide } from '../support/process-wide';

export interface Forwarding {
  headers: MonkeyHeaders;
  allows: (url: URL) => boolean;
}

/** The origins whose calls reach a stub of this process instead, each with that stub's URL. */
export function standIns(): Map<string, URL> {
  return processWide('stand-ins', () => new Map<string, URL>());
}

export function currentForwarding(): Forwarding | undefined {
  const context = currentContext();
  const forward = context?.forward;
  if (!context || !forward) return undefined;
  const allows = (url: URL): boolean => {
    const standIn = standIns().get(url.origin);
    return forward(url) || (standIn !== undefined && forward(standIn));
  };
  return { headers: context.headers, allows };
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
