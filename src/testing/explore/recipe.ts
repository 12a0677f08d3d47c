// Writes a run as the `order` and `faults` with which `scenario` replays it, in the fewest words that are exact.
import type { Step } from '../conductor/step';
import { escapePattern } from '../state-labels';
import { compileStep } from '../step-pattern';
import { mayBeId, routeSegment, type StepIdentity } from './identity';
import type { Failure } from './types';
import type { Walk } from './walk';

const LONGEST_PATTERN = 500;

interface Wording {
  text: string;
  /** The arrivals that the text matches. */
  matches: Step[];
}

/** `constants` are the path segments of an earlier run: one that comes again is no fresh id. */
function pathPattern(identity: StepIdentity, constants: Set<string>, isExact: boolean): string {
  const parts = identity.segments.map((segment, index) => {
    const inRoute = routeSegment(identity, index);
    const label = identity.labels[index]?.[0];
    const isConstant = constants.has(segment) && label === undefined;
    // A route has the id in its own text when its router is mounted below a parameter.
    const isId =
      inRoute === undefined
        ? mayBeId(segment) || label !== undefined
        : mayBeId(segment) && (label !== undefined || /^\d+$|.{16}/.test(segment));
    const isPlain = /^[!-~]*$/.test(segment);
    const varies = inRoute?.includes(':') || (isId && !isConstant) || !isPlain;
    if (!varies || (isExact && isPlain && label === undefined && (isConstant || !mayBeId(segment))))
      return escapePattern(segment);
    if (isExact && label !== undefined) return `:$${label}`;
    return inRoute && /^:[a-z_]\w*$/i.test(inRoute) ? inRoute : ':id';
  });
  const pattern = parts.join('/');
  return pattern.length > LONGEST_PATTERN || !pattern.startsWith('/') ? '**' : pattern;
}

export function recipeOf(walk: Walk, arrivals: Step[], constants: Set<string>): Pick<Failure, 'order' | 'faults'> {
  function word(step: Step, isExact: boolean, service?: string): Wording {
    const identity = { ...walk.identityOf(step), route: step.route };
    const what = step.checkpoint ?? `${step.method} ${pathPattern(identity, constants, isExact)}`;
    const pattern = { actor: step.actor.name, what, service, isCheckpoint: step.checkpoint !== undefined };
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
