// W3C baggage: `key=value;property, key=value`, with percent-encoded values.
import { unescape } from 'node:querystring';
import { resemblesOption } from './directive-options';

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
 * A `;` that was not encoded starts a property by the specification, and properties are dropped. But one that is an
 * option, or a slip of the pen for one, is read as the person meant it: to drop it would change the fault silently.
 */
function withoutProperties(raw: string): string {
  const [value = '', ...properties] = raw.split(';');
  // In a rule that has no directive yet, a `;` is part of the path.
  if (properties.length === 0 || decodeRules(value).trim().split(/\s+/).length < 3) return raw;
  const isProperty = (name: string): boolean => /^[\w!#$&'*.^`|~-]+$/.test(name) && !resemblesOption(name);
  return [value, ...properties.filter((property) => !isProperty(keyOf(property)))].join(';').trim();
}

/** The rules of the `monkey` members, as a rule list. A member counts once, though OpenTelemetry may repeat or join it. */
export function baggageRules(baggage: string): string {
  const lists = [...new Set(rawBaggageValues(baggage, 'monkey').map(withoutProperties).map(decodeRules))];
  const isInAnother = (list: string): boolean =>
    lists.some((other) => other !== list && `,${other},`.includes(`,${list},`));
  return lists.filter((list) => !isInAnother(list)).join(',');
}

/** Our members, decoded, with one value for each key. */
export function ourBaggageEntries(baggage: string): [key: string, value: string][] {
  const keys = new Set(members(baggage).filter(isOurs).map(keyOf));
  return [...keys].map((key) => [key, key === 'monkey' ? baggageRules(baggage) : (baggageValue(baggage, key) ?? '')]);
}
