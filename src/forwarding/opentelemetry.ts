// OpenTelemetry reads `baggage` before the middleware runs, and sends what it read with each call. By then the
// middleware may have named the call chain, or got a new run token. So OpenTelemetry's copy is brought up to date.
import { isMap } from 'node:util/types';
import { ourBaggageEntries } from '../rules/baggage';

// Every copy of @opentelemetry/api 1.x finds the others by these, so it need not be loaded.
const API = Symbol.for('opentelemetry.js.api.1');
const BAGGAGE = Symbol.for('OpenTelemetry Baggage Key');

interface Api {
  context?: { active(): { getValue(key: symbol): { _entries?: unknown } | undefined } };
}

export function updateOpenTelemetry(baggage: string): void {
  // Changed in place: a new context would not reach the request's listeners, such as those of a body parser, which
  // OpenTelemetry binds to the one that it made.
  const entries = (Reflect.get(globalThis, API) as Api | undefined)?.context?.active().getValue(BAGGAGE)?._entries;
  if (!isMap(entries)) return;
  const ours = ourBaggageEntries(baggage);
  // Baggage with none of our members was not read from this request, and other requests may share it.
  if (ours.some(([key]) => entries.has(key))) for (const [key, value] of ours) entries.set(key, { value });
}
