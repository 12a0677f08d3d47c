// Which headers are ours, and the ones that say something other than a rule.
import type { IncomingHttpHeaders } from 'node:http';
import { baggageValue, baggageWithout, joinBaggage, ourBaggage } from './baggage';
import type { MonkeyHeaders } from './types';

export const SECRET_HEADER = 'x-monkey-secret';
export const APPLIED_HEADER = 'x-monkey-applied';
export const ERROR_HEADER = 'x-monkey-error';

const [B, M, X, UNDERSCORE] = [0x62, 0x6d, 0x78, 0x5f];

export function isNameHeader(name: string): boolean {
  return name.length === 6 ? name === 'monkey' : name.charCodeAt(6) === UNDERSCORE && name.startsWith('monkey');
}

export function isMonkeyHeader(name: string): boolean {
  return isNameHeader(name) || (name.charCodeAt(2) === M && name.startsWith('x-monkey'));
}

/** The headers to hand on, or `undefined` if there are none. Every request passes here, so it looks at little. */
export function pickMonkeyHeaders(headers: IncomingHttpHeaders): MonkeyHeaders | undefined {
  let picked: MonkeyHeaders | undefined;
  for (const name of Object.keys(headers)) {
    const first = name.charCodeAt(0);
    if (first === M || first === X) {
      const value = isMonkeyHeader(name) ? headers[name] : undefined;
      if (value !== undefined) (picked ??= {})[name] = typeof value === 'string' ? value : String(value);
    } else if (first === B && name === 'baggage') {
      const baggage = String(headers[name]);
      const ours = baggage.includes('monkey') && ourBaggage(baggage);
      if (ours) (picked ??= {})[name] = ours;
    }
  }
  return picked;
}

/** A value that travels as the header `x-monkey-<field>`, or as the baggage member `monkey-<field>`. */
export type Field = keyof typeof FIELD_HEADERS;

export const FIELD_HEADERS = { id: 'x-monkey-id', conductor: 'x-monkey-conductor', run: 'x-monkey-run' } as const;

export function readField(headers: MonkeyHeaders, field: Field): string | undefined {
  const header = headers[FIELD_HEADERS[field]];
  return header || (headers.baggage && baggageValue(headers.baggage, `monkey-${field}`)) || undefined;
}

/** Sets the header, and the baggage member too if baggage is in use. */
export function writeField(headers: MonkeyHeaders, field: Field, value: string): void {
  headers[FIELD_HEADERS[field]] = value;
  if (headers.baggage === undefined) return;
  const member = `monkey-${field}=${encodeURIComponent(value)}`;
  headers.baggage = joinBaggage(baggageWithout(headers.baggage, member), member);
}
