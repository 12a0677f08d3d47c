// When a rule whose route matched may fire: `service`, `skip`, `times` and `p`.
import { createHash } from 'node:crypto';
import { needsCounting } from './directive';
import { plain } from './directive-options';
import type { Directive } from './types';

export interface Occasion {
  service: string | undefined;
  /** Counts this match, and returns its number, from 1. */
  count(): number;
  random(): number;
}

function seededRoll(seed: string, index: number): number {
  return createHash('sha256').update(`${seed} ${index}`).digest().readUInt32BE() / 2 ** 32;
}

export function otherService({ service }: Directive, here: string | undefined): string | undefined {
  if (service === undefined || service === plain(here ?? '')) return undefined;
  return `it is for the service ${service}, and this is ${here ?? 'a service with no name'}`;
}

/** Why the rule is held back, or `undefined` if it fires. */
export function heldBack(directive: Directive, occasion: Occasion): string | undefined {
  const elsewhere = otherService(directive, occasion.service);
  if (elsewhere) return elsewhere;
  const { skip = 0, times = Infinity, p, seed } = directive;
  const match = needsCounting(directive) || seed !== undefined ? occasion.count() : 1;
  if (match <= skip) return `this is match ${match}, within skip=${skip}`;
  if (match > skip + times) return `this is match ${match}, past times=${times}`;
  if (p === undefined) return undefined;
  const roll = seed === undefined ? occasion.random() : seededRoll(seed, match);
  return roll < p ? undefined : `the roll was ${roll.toFixed(3)}, and p=${p}`;
}
