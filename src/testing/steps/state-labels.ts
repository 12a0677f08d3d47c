// The ids in a run's state. They change from run to run, and where they stand in the state does not.
import { isRecord } from '../../support/checks';

const MAX_DEPTH = 4;
const MAX_LABELS = 200;

/** Each string and number in the state, as a path segment, by its label: `from`, `users_0_id`, or `` for the whole. */
export function labelState(state: unknown): Map<string, string> {
  const labels = new Map<string, string>();
  const visit = (value: unknown, path: string[]): void => {
    if (labels.size >= MAX_LABELS) return;
    if (['string', 'number', 'bigint'].includes(typeof value)) {
      const segment = encodeURIComponent(Buffer.from(String(value).slice(0, 512)).toString());
      if (segment) labels.set(path.join('_').replace(/\W/g, '_'), segment);
    } else if ((Array.isArray(value) || isRecord(value)) && path.length < MAX_DEPTH) {
      // Getters are not called: the state may hold anything, such as a database client.
      for (const [key, field] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
        if (field.enumerable) visit(field.value, [...path, key]);
      }
    }
  };
  visit(state, []);
  return labels;
}

/** Text that matches only itself in a path pattern. */
export function escapePattern(text: string): string {
  return text.replace(/[{}()[\]+?!:*\\]/g, '\\$&');
}
