// W3C baggage: `key=value;property, key=value`, with percent-encoded values.
import { unescape } from 'node:querystring';

function members(baggage: string): string[] {
  return baggage
    .split(',')
    .map((member) => member.trim())
    .filter(Boolean);
}

function keyOf(member: string): string {
  return (member.split('=', 1)[0] ?? '').trim();
}

function isOurs(member: string): boolean {
  return /^monkey(-|$)/.test(keyOf(member));
}

/** Only the members `monkey` and `monkey-*`. */
export function ourBaggage(baggage: string): string {
  return members(baggage).filter(isOurs).join(',');
}

/** Without the members whose keys are in `other`. */
export function baggageWithout(baggage: string, other: string): string {
  const keys = new Set(members(other).map(keyOf));
  return members(baggage)
    .filter((member) => !keys.has(keyOf(member)))
    .join(',');
}

export function joinBaggage(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(',');
}

/** The members with this key, still encoded, each with its properties. */
function rawBaggageValues(baggage: string, key: string): string[] {
  return members(baggage)
    .filter((member) => keyOf(member) === key)
    .map((member) => member.split('=').slice(1).join('=').trim());
}

export function baggageValue(baggage: string, key: string): string | undefined {
  const [raw] = rawBaggageValues(baggage, key);
  return raw === undefined ? undefined : unescape((raw.split(';', 1)[0] ?? '').trim());
}

/** Some OpenTelemetry releases write a space as `+`. Every rule has spaces, so a value with none was written that way. */
function decodeRules(raw: string): string {
  return unescape(/\s|%20/.test(raw) ? raw : raw.replaceAll('+', ' '));
}

/**
 * The rules of the `monkey` members, as a rule list. A `;` that was not encoded starts a property by the
 * specification; it is read as the option that the person meant, since dropping it would change the fault silently.
 */
export function baggageRules(baggage: string): string {
  return rawBaggageValues(baggage, 'monkey').map(decodeRules).join(',');
}
