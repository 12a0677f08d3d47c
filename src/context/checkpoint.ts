import { isCheckpointName } from '../rules/checkpoint-name';
import { show } from '../support/text';
import { currentContext } from './request-context';

/** Marks a step inside a handler, which a scenario can order. Outside a run it resolves at once. */
export async function checkpoint(name: string): Promise<void> {
  if (typeof name !== 'string' || !isCheckpointName(name)) {
    throw new TypeError(
      `checkpoint: ${show(name)} is not a name that a step can list. Write words, such as 'after read'`,
    );
  }
  await currentContext()?.checkpoint?.(name);
}
