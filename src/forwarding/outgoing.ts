// What becomes of one outgoing call's headers, whichever client makes it.
import { currentContext } from '../context/request-context';
import { baggageWithout, joinBaggage, ourBaggage } from '../rules/baggage';
import type { MonkeyHeaders } from '../rules/types';
import { routes } from './routes';

export interface Forwarding {
  headers: MonkeyHeaders;
  allows: (url: URL | undefined) => boolean;
}

export type Pair = [name: string, value: unknown];

export function currentForwarding(): Forwarding | undefined {
  const context = currentContext();
  const forward = context?.forward;
  if (!context || !forward || routes().isBypassed) return undefined;
  const allows = (url: URL | undefined): boolean => {
    if (!url) return false;
    const standIn = routes().diversions.get(url.origin)?.to;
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

/** Headers as Node and undici take them: an object, a flat list, or anything that yields pairs. */
export function pairsOf(headers: unknown): Pair[] {
  if (typeof headers !== 'object' || headers === null) return [];
  if (!(Symbol.iterator in headers)) return Object.entries(headers);
  const items = [...(headers as Iterable<unknown>)];
  if (Array.isArray(items[0])) return items as Pair[];
  return items.flatMap((name, index): Pair[] => (index % 2 === 0 ? [[String(name), items[index + 1]]] : []));
}

/** OpenTelemetry adds a `baggage` line of its own, which repeats our members. */
function mergeBaggage(lines: string[]): string {
  return lines.reduce((merged, line) => joinBaggage(merged, baggageWithout(line, ourBaggage(merged))), '');
}

export function withOurHeaders(pairs: Pair[], headers: MonkeyHeaders, allowed: boolean): Pair[] {
  const result = pairs.filter(([name]) => !Object.hasOwn(headers, name.toLowerCase()));
  for (const [name, ours] of Object.entries(headers)) {
    const lines = pairs.flatMap((pair) => (pair[0].toLowerCase() === name ? (pair[1] ?? []) : [])).map(String);
    const value = outgoingValue(name, ours, name === 'baggage' ? mergeBaggage(lines) : lines.at(-1), allowed);
    if (value !== undefined) result.push([name, value]);
  }
  return result;
}
