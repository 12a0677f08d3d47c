import { isMethod } from './route';

const LONGEST_NAME = 200;

/** Why no step could name this checkpoint, or `undefined` if one can. */
export function checkpointNameFlaw(name: string): string | undefined {
  const [first = '', second] = name.split(' ');
  if (name.length > LONGEST_NAME) return `it has more than ${LONGEST_NAME} characters`;
  if (!/^\S+( \S+)*$/.test(name)) return 'it must be one or more words with one space between them';
  if (/(^| )[@#(]/.test(name)) return 'a word that starts with @, # or ( reads as the ending of a step';
  if (/^[/*]/.test(first) || /^\{?[/*]/.test(second ?? '')) return 'a word that starts with / or * reads as a path';
  if (first === first.toUpperCase() && isMethod(first) && second !== undefined) {
    return `it starts with the HTTP method ${first}, and so reads as a request`;
  }
  return undefined;
}

export function isCheckpointName(name: string): boolean {
  return checkpointNameFlaw(name) === undefined;
}
