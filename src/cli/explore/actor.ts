// What a shell actor got, as a value that can be compared from run to run.
import { ERROR_HEADER } from '../../rules/headers';
import { shorten } from '../../support/text';
import type { ActorExit, CurlCall } from './curl';
import type { CurlResponse } from './curl-trace';
import { describeExit } from './shell';

/** curl's exit codes for what a server can do to a call. The other codes say that the call was never made. */
const BROKEN_CALLS = new Map([
  [1, 'no HTTP answer'],
  [8, 'no HTTP answer'],
  [16, 'connection lost'],
  [18, 'answer cut short'],
  [28, 'timeout'],
  [52, 'connection lost'],
  [55, 'connection lost'],
  [56, 'connection lost'],
  [92, 'connection lost'],
]);
const UNREACHABLE = [5, 6, 7];
/** Ours, with `x-monkey-error`: a service refuses the run's headers, or a proxy cannot reach its target. */
const REFUSALS = [400, 403, 502];

function answerOf({ status, headers, body }: CurlResponse): object {
  // A redirect that is not followed may say nothing but where it leads.
  const location = status >= 300 && status < 400 ? headers.get('location') : undefined;
  return { status, body: location === undefined ? body : { location } };
}

function answersOf({ code, responses }: CurlCall): object[] {
  const error = BROKEN_CALLS.get(code) ?? (responses.length === 0 && code !== 0 ? `curl error ${code}` : undefined);
  return [...responses.map(answerOf), ...(error ? [{ error }] : [])];
}

/** One answer, or a list of them. What the command printed counts only if none was seen, since it may hold times. */
export function resultOf({ calls, code, stdout }: ActorExit): unknown {
  if (calls.length === 0) return { output: stdout, exit: code };
  const answers = calls.flatMap(answersOf);
  if (code !== 0 && code !== calls.at(-1)?.code) answers.push({ exit: code });
  return answers.length === 1 ? answers[0] : answers;
}

/** Why the actor cannot be meant as it is. The first run has no fault and no race, so more is expected of it. */
export function mistakeIn(name: string, exit: ActorExit, isFirstRun: boolean): string | undefined {
  const { calls, code } = exit;
  const down = (isFirstRun ? calls : calls.slice(0, 1)).find((call) => UNREACHABLE.includes(call.code));
  if (down) {
    const advice = isFirstRun ? 'Is it running?' : 'It has gone down during the search';
    return `actor ${name} cannot reach its server: ${shorten(down.complaint ?? `curl error ${down.code}`)}. ${advice}`;
  }
  if (!isFirstRun || typeof code !== 'number') return undefined;

  const responses = calls.flatMap((call) => call.responses);
  const refused = responses.find(({ status, headers }) => REFUSALS.includes(status) && headers.has(ERROR_HEADER));
  if (refused) {
    const advice = refused.headers.get(ERROR_HEADER)?.startsWith('x-monkey-secret') ? '. Set API_MONKEY_SECRET' : '';
    return `actor ${name} got ${refused.status}: ${refused.headers.get(ERROR_HEADER)}${advice}`;
  }
  const unsent = calls.find((call) => call.code !== 0 && call.responses.length === 0 && !BROKEN_CALLS.has(call.code));
  if (unsent)
    return `actor ${name}: curl ${describeExit({ ...exit, stdout: unsent.complaint ?? '', code: unsent.code })}`;
  const didNotRun = code === 126 || code === 127 || (code !== 0 && calls.length === 0);
  return didNotRun ? `actor ${name} ${describeExit(exit)}` : undefined;
}
