// Writes a run as the `order` and `faults` with which `scenario` replays it, in the fewest words that are exact.
import { kindOf } from '../steps/kinds';
import { compileStep } from '../steps/pattern';
import type { Step } from '../steps/step';
import type { Failure } from './types';
import type { Walk } from './walk';

interface Wording {
  text: string;
  /** The arrivals that the text matches. */
  matches: Step[];
}

export function recipeOf(walk: Walk, arrivals: Step[], constants: Set<string>): Pick<Failure, 'order' | 'faults'> {
  function word(step: Step, isExact: boolean, service?: string): Wording {
    const what = kindOf(step.action).word(step.action, walk.identityOf(step), { constants, isExact });
    const pattern = { actor: step.actor.name, what, service };
    const matches = arrivals.filter(compileStep(pattern, walk.labels));
    const canName = service === undefined && step.service !== undefined && !/\s[@#(]/.test(step.service);
    if (canName && matches.some((other) => other.service !== step.service)) return word(step, isExact, step.service);
    // Parallel calls arrive in any order, so a number would not tell them apart.
    const wasHeldWith = (other: Step): boolean =>
      other !== step && other.arrival < (step.start ?? Infinity) && step.arrival < (other.start ?? Infinity);
    if (!isExact && matches.some(wasHeldWith)) return word(step, true, service);
    return { text: `${step.actor.name}: ${what}${service === undefined ? '' : ` @${service}`}`, matches };
  }

  const wordings = new Map(walk.order.map((step) => [step, word(step, false)]));
  const order: string[] = [];
  const faults: Record<string, string> = {};
  for (const [step, { text, matches }] of wordings) {
    const numbered = matches.length > 1 ? `${text} #${matches.indexOf(step) + 1}` : text;
    const alike = walk.order.filter((other) => wordings.get(other)?.text === text);
    const isInTurn = matches.every((other, index) => other === alike[index]);
    order.push(`${isInTurn ? text : numbered}${walk.blockers.has(step) ? ' (blocks)' : ''}`);
    const fault = walk.faults.get(step);
    if (fault !== undefined) faults[numbered] = fault;
  }
  return { order, faults };
}
