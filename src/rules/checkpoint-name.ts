import { isMethod } from './route';

/** Whether a step can name this checkpoint: single-spaced words that read as neither a route nor a step's suffix. */
export function isCheckpointName(name: string): boolean {
  const [first = '', second] = name.split(' ');
  const isRoute =
    /^[/*]/.test(first) ||
    /^\{?[/*]/.test(second ?? '') ||
    (first === first.toUpperCase() && isMethod(first) && second !== undefined);
  return name.length <= 200 && /^\S+( \S+)*$/.test(name) && !/(^| )[@#(]/.test(name) && !isRoute;
}
