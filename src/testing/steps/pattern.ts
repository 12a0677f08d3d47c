// A step as users write it: `A: PUT /job/:id @job #2 (blocks)`, `A: sql UPDATE jobs` or `A: after read`.
import { plain } from '../../rules/directive-options';
import { parseArgument, RuleError } from '../../rules/errors';
import { parseRoute } from '../../rules/route';
import { show } from '../../support/text';
import type { Step } from './step';
import { type Action, compileWords } from './kinds';

const EXAMPLE = "'A: PUT /job/:id @job #2', 'A: sql UPDATE jobs', or 'A: read' for a checkpoint";
const STEP = /^([^:]+?) ?: ?(.+?)(?: @(.+?))?(?: #(\d+))?( \(blocks\))?$/;

export interface StepPattern {
  text: string;
  actor: string;
  /** A route, a query or a checkpoint's name. */
  what: string;
  /** The kinds of step that those words can name. */
  kinds: Action['kind'][];
  service: string | undefined;
  /** Which of the matching arrivals, from 1. */
  nth: number | undefined;
  blocks: boolean;
}

function parse(text: string, actors: string[]): StepPattern {
  const [, written, what, service, nth, blocks] = STEP.exec(text.trim().replace(/\s+/g, ' ')) ?? [];
  if (written === undefined || what === undefined) {
    throw new RuleError(`${show(text)} is not an actor, a colon, and a route or a checkpoint`, EXAMPLE);
  }
  const actor = actors.find((name) => name.replace(/\s+/g, ' ') === written);
  if (actor === undefined) {
    throw new RuleError(`${show(text)} names no actor: the actors are ${actors.join(', ')}`, EXAMPLE);
  }
  if (Number(nth) === 0) throw new RuleError(`${show(text)} has #0, but arrivals count from #1`, EXAMPLE);
  if (/ [@#(]/.test(`${what} ${service ?? ''}`)) {
    throw new RuleError(`${show(text)} may end only with @service, #n and (blocks), in that order`, EXAMPLE);
  }
  const kinds = [...compileWords(what, new Map()).keys()];
  // Words that name nothing were most likely meant as a route, whose parser says what is wrong.
  if (kinds.length === 0) parseRoute(what);
  return { text, actor, what, kinds, service, nth: nth ? Number(nth) : undefined, blocks: Boolean(blocks) };
}

/** Throws a TypeError that starts with `where`. */
export function parseStep(where: string, text: string, actors: string[]): StepPattern {
  return parseArgument(where, () => parse(text, actors));
}

/** A test for arrivals, with no regard to `#n`. */
export function compileStep(
  { actor, what, service }: Pick<StepPattern, 'actor' | 'what' | 'service'>,
  labels: Map<string, string>,
): (step: Step) => boolean {
  const tests = compileWords(what, labels);
  return (step) =>
    step.actor.name === actor &&
    (service === undefined || plain(service) === plain(step.service ?? '')) &&
    tests.get(step.action.kind)?.matches(step.action) === true;
}
