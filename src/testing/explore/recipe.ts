// Writes a run as the `order` and `faults` with which `scenario` replays it, in the fewest words that are exact.
import type { WordingOptions } from '../steps/kind';
import { type Action, kindOf } from '../steps/kinds';
import { compileStep } from '../steps/pattern';
import type { Step } from '../steps/step';
import type { Conflict } from './tree';
import type { Recipe } from './types';
import type { Walk } from './walk';

interface Wording {
  text: string;
  /** The arrivals that the text matches. */
  matches: Step[];
}

function wereHeldTogether(a: Step, b: Step): boolean {
  return a !== b && a.arrival < (b.start ?? Infinity) && b.arrival < (a.start ?? Infinity);
}

function recipeOf(
  walk: Walk,
  listed: Step[],
  arrivals: Step[],
  known: Pick<WordingOptions, 'constants' | 'mayGuess'>,
): Recipe {
  function word(step: Step, isExact: boolean, service?: string, rivals?: Action[]): Wording {
    const what = kindOf(step.action).word(step.action, walk.offers.identityOf(step), { ...known, isExact, rivals });
    const pattern = { actor: step.actor.name, what, service };
    const matches = arrivals.filter(compileStep(pattern, walk.offers.labels));
    const canName = service === undefined && step.service !== undefined && !/\s[@#(]/.test(step.service);
    if (canName && matches.some((other) => other.service !== step.service))
      return word(step, isExact, step.service, rivals);
    // Parallel calls arrive in any order, so a number would not tell them apart.
    const parallel = matches.filter((other) => wereHeldTogether(step, other)).map(({ action }) => action);
    if (parallel.length > 0 && !rivals) return word(step, true, service, isExact ? parallel : undefined);
    return { text: `${step.actor.name}: ${what}${service === undefined ? '' : ` @${service}`}`, matches };
  }

  const wordings = new Map(listed.map((step) => [step, word(step, false)]));
  const order: string[] = [];
  const faults: Record<string, string> = {};
  for (const [step, { text, matches }] of wordings) {
    const numbered = matches.length > 1 ? `${text} #${matches.indexOf(step) + 1}` : text;
    const alike = listed.filter((other) => wordings.get(other)?.text === text);
    const isInTurn = matches.every((other, index) => other === alike[index]);
    order.push(`${isInTurn ? text : numbered}${walk.settler.blockers.has(step) ? ' (blocks)' : ''}`);
    const fault = walk.faults.get(step);
    if (fault !== undefined) faults[numbered] = fault;
  }
  return { order, faults };
}

/** A value that looked lasting may have been a fresh one, and only a replay can show that. */
export function namesFields({ order }: Recipe): boolean {
  return order.some((step) => step.includes('='));
}

/** The shortest first: without the queries that commute with all that the other actors did, and then with every step. */
export function recipesOf(walk: Walk, arrivals: Step[], constants: Set<string>, conflict: Conflict): Recipe[] {
  const { order, offers, faults, settler } = walk;
  const matters = (step: Step): boolean => {
    const offer = offers.of(step);
    if (!offer?.isQuery || faults.has(step) || settler.blockers.has(step)) return true;
    return order.some((other) => {
      const rival = offers.of(other);
      // An actor's own parallel steps race too.
      return rival && (other.actor !== step.actor || wereHeldTogether(step, other)) && conflict(offer, rival);
    });
  };
  const short = order.filter(matters);
  const recipes = [short, order].flatMap((listed) =>
    [true, false].map((mayGuess) => recipeOf(walk, listed, arrivals, { constants, mayGuess })),
  );
  return [...new Map(recipes.map((recipe) => [JSON.stringify(recipe), recipe])).values()];
}
