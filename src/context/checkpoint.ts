import { checkpointNameFlaw } from '../rules/checkpoint-name';
import { show } from '../support/text';
import { currentContext } from './request-context';

/** Marks a step inside a handler, which a scenario can order. Outside a run it resolves at once, whatever its name. */
export async function checkpoint(name: string): Promise<void> {
  const reach = currentContext()?.checkpoint;
  if (!reach) return;
  const flaw = typeof name === 'string' ? checkpointNameFlaw(name) : 'it is not a string';
  if (flaw) {
    throw new TypeError(
      `checkpoint: ${show(name)} is not a name that a step can list: ${flaw}. Write words, such as 'after read'`,
    );
  }
  await reach(name);
}
