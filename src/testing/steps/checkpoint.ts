// A step that a handler marks by hand: `A: after read`.
import { isCheckpointName } from '../../rules/checkpoint-name';
import type { StepKind } from './kind';

export interface CheckpointAction {
  kind: 'checkpoint';
  name: string;
}

export const checkpoint: StepKind<CheckpointAction> = {
  hasEnd: false,
  hasHandler: false,
  describe: ({ name }) => name,
  traceFields: ({ name }) => ({ checkpoint: name }),
  signature: ({ name }) => ({ verb: name, segments: [], looseFrom: Infinity, hints: [] }),
  compile: (words) => (isCheckpointName(words) ? { matches: ({ name }) => name === words } : undefined),
  word: ({ name }) => name,
};
