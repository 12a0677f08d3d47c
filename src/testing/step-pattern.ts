// A step as users write it: `A: PUT /job/:id @job #2 (blocks)`, or `A: after read`.
import { isCheckpointName } from '../rules/checkpoint-name';
import { plain } from '../rules/directive-options';
import { parseArgument, RuleError } from '../rules/errors';
import { mismatch, parseRoute } from '../rules/route';
import { show } from '../support/text';
import type { Step } from './conductor/step';
import { escapePattern } from './state-labels';

const EXAMPLE = "'A: PUT /job/:id @job #2', or 'A: read' for a checkpoint";
const STEP = /^([^:]+?) ?: ?(.+?)(?: @(.+?))?(?: #(\d+))?( \(blocks\))?$/;

export interface StepPattern {
  text: string;
  actor: string;
  /** A route or a checkpoint's name. */
  what: string;
  isCheckpoint: boolean;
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
  const isCheckpoint = isCheckpointName(what);
  if (!isCheckpoint) parseRoute(what);
  return { text, actor, what, isCheckpoint, service, nth: nth ? Number(nth) : undefined, blocks: Boolean(blocks) };
}

/** Throws a TypeError that starts with `where`. */
export function parseStep(where: string, text: string, actors: string[]): StepPattern {
  return parseArgument(where, () => parse(text, actors));
}

/** A test for arrivals, with no regard to `#n`. In a route, `:$from` stands for the value of `state.from`. */
export function compileStep(
  pattern: Pick<StepPattern, 'actor' | 'what' | 'service' | 'isCheckpoint'>,
  labels: Map<string, string>,
): (step: Step) => boolean {
  const { actor, what, service } = pattern;
  const fill = (written: string, label: string): string => {
    const value = labels.get(label);
    return value === undefined ? written : escapePattern(value);
  };
  const route = pattern.isCheckpoint ? undefined : parseRoute(what.replace(/:\$(\w*)/g, fill));
  return (step) =>
    step.actor.name === actor &&
    (service === undefined || plain(service) === plain(step.service ?? '')) &&
    (route ? step.checkpoint === undefined && !mismatch(route, step) : step.checkpoint === what);
}
