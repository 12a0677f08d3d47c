// What a command does while its server is up.
import { answers } from '../faults/apply';
import { type Exchange, onClosed } from '../faults/exchange';
import { visitOf } from '../middleware/visit';
import { ERROR_HEADER } from '../rules/headers';
import { pathOf } from '../rules/route';
import { now } from '../support/clock';
import { printable } from '../support/text';

/** Prints one line when the request is over. The query is left out, since it may hold credentials. */
export function logExchange({ req, res }: Exchange): void {
  const began = now();
  onClosed(req, res, () => {
    const struck = visitOf(req)?.struck;
    const status = res.headersSent && (!struck || answers(struck)) ? res.statusCode : 'no answer';
    const error = res.getHeader(ERROR_HEADER);
    const notes = `${struck ? ` [fault ${struck.text}]` : ''}${error ? ` (${String(error)})` : ''}`;
    console.log(printable(`${req.method} ${pathOf(req.url ?? '')} ${status} ${Math.round(now() - began)} ms${notes}`));
  });
}

/** Says that the server is up, and stops it on SIGINT or SIGTERM. */
export async function serveUntilSignal(greeting: string, stop: () => Promise<void>): Promise<void> {
  const signal = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  console.log(greeting);
  await signal;
  await stop();
}
