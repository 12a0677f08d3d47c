// The kinds of step. Everything that differs between them is asked here.
import type { Arrival } from '../../link/messages';
import { checkpoint, type CheckpointAction } from './checkpoint';
import type { Matcher, StepKind } from './kind';
import { query, type QueryAction } from './query';
import { request, type RequestAction } from './request';
import type { TraceStep } from './trace-step';

/** What a step does. */
export type Action = RequestAction | QueryAction | CheckpointAction;

const KINDS: Record<Action['kind'], StepKind<Action>> = { request, query, checkpoint };

export function kindOf({ kind }: Action): StepKind<Action> {
  return KINDS[kind];
}

export function actionOf(arrival: Arrival): Action {
  const { checkpoint: name, query: sent, method, path, localPath, host, detail, operation, fields } = arrival;
  if (name !== undefined) return { kind: 'checkpoint', name };
  return sent
    ? { ...sent, kind: 'query' }
    : { kind: 'request', method, path, localPath, host, detail, operation, fields };
}

export function tracedAction(step: Partial<TraceStep>): Action {
  const { checkpoint: name, store, command = '', target, statement, source, method = '', path = '', route } = step;
  if (name !== undefined) return { kind: 'checkpoint', name };
  if (store !== undefined) return { kind: 'query', store, command, target, statement, source };
  return { kind: 'request', method, path, localPath: path, route, operation: step.operation };
}

/** For each kind that the words can name, a test of its actions. Throws a RuleError for a malformed route. */
export function compileWords(words: string, labels: Map<string, string>): Map<Action['kind'], Matcher<Action>> {
  return new Map(
    (Object.keys(KINDS) as Action['kind'][]).flatMap((kind) => {
      const test = KINDS[kind].compile(words, labels);
      return test ? [[kind, test] as const] : [];
    }),
  );
}

/** A step in a few words, such as `PUT /job/:id @job`. */
export function describeAction(action: Action, service?: string): string {
  const what = kindOf(action).describe(action);
  return service === undefined ? what : `${what} @${service}`;
}

export function describeTraced(step: Partial<TraceStep>): string {
  return describeAction(tracedAction(step), step.service);
}
