// Says what a failed scenario was waiting for, what came instead, and what to look at.
import { ERROR_HEADER } from '../../rules/headers';
import { DRIVER_STORES } from '../../rules/query-route';
import { plural } from '../../support/text';
import type { Run } from '../conductor/run';
import { describeStep, type Step } from '../steps/step';
import { actorAnswers, NO_REPORT } from '../report/hints';
import type { StepPattern } from '../steps/pattern';
import type { Watch } from './binder';

const MOST_NAMED = 12;
const AS_SENT = { route: undefined };

export type Awaiting = { kind: 'finish' } | { kind: 'arrival' | 'fault' | 'end'; watch: Watch };

function list(steps: Step[]): string {
  const names = steps
    .slice(0, MOST_NAMED)
    .map((step) => `"${describeStep({ ...step, action: { ...step.action, ...AS_SENT } })}"`);
  return [...names, ...(steps.length > MOST_NAMED ? [`${steps.length - MOST_NAMED} more`] : [])].join(', ');
}

function adviceFor({ kinds, what }: StepPattern): string {
  if (kinds.includes('request')) {
    return (
      'Check its spelling, that its service has the middleware enabled, and that each caller passes the headers on ' +
      `(req.monkeyHeaders, or the forward option). A service that refuses a call says why in ${ERROR_HEADER}.`
    );
  }
  const [store = ''] = what.split(' ');
  if (DRIVER_STORES.includes(store)) return 'Check its spelling, and that its service has the option stores: true.';
  return `Check the name, and that the handler awaits checkpoint('${what}').`;
}

function explainMissing(run: Run, { pattern, count }: Watch, isFault: boolean): string[] {
  const arrived = run.steps.filter((step) => step.actor.name === pattern.actor);
  const held = arrived.filter((step) => step.state === 'held');
  const lines = [
    `It was waiting for ${isFault ? 'the fault at' : 'the step'} "${pattern.text}", which was never reached.`,
    `Arrived from ${pattern.actor}: ${list(arrived) || 'nothing'}.`,
  ];
  if (held.length > 0) {
    return [...lines, `${list(held)} is listed later and was held. If it has to come first, the order is impossible.`];
  }
  if (arrived.some((step) => step.state === 'running')) return lines;
  if (arrived.length === 0) return [...lines, NO_REPORT, ...actorAnswers(run)];
  if (count > 0) return [...lines, `The step matched ${plural(count, 'arrival')}, too few for what was asked.`];
  return [...lines, adviceFor(pattern), ...actorAnswers(run)];
}

export function explainWait(run: Run, awaiting: Awaiting): string {
  if (awaiting.kind === 'end') {
    return (
      `It was waiting for the step "${awaiting.watch.pattern.text}" to be over. ` +
      'If that step waits on a lock, write " (blocks)" at its end.'
    );
  }
  if (awaiting.kind !== 'finish') return explainMissing(run, awaiting.watch, awaiting.kind === 'fault').join('\n');
  const actors = run.actors.filter((actor) => actor.state === 'running').map(({ name }) => `actor ${name}`);
  const steps = list(run.steps.filter((step) => step.state === 'running'));
  return `It was waiting for the end of: ${[...actors, steps].filter(Boolean).join(', ')}.`;
}
