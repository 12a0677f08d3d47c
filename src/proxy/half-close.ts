// A client that has closed only its sending side looks the same as one that has left. With no proxy, the service would
// decide which it is. So the FIN is passed on, unless the request could wait here for long with nobody to answer.
import type { ClientRequest } from 'node:http';
import { type Exchange, onClosed } from '../faults/exchange';
import { ORPHAN_GRACE } from '../middleware/take-part';
import { visitOf } from '../middleware/visit';
import { Alarm, nextTurn } from '../support/clock';

function onHalfClose({ req, res }: Exchange, listener: () => void): void {
  const { socket } = req;
  socket.on('end', listener);
  onClosed(req, res, () => socket.off('end', listener));
}

/** Takes a FIN for a client that has left, as the middleware does, in a scenario, a `hang` or a long delay. */
export function watchHeldClient(exchange: Exchange): void {
  const { req, res } = exchange;
  const visit = visitOf(req);
  if (!visit) return;
  const check = (): void => {
    const { joined, struck } = visit;
    const isHeld = joined || struck?.fault === 'hang' || (struck?.maxDelay ?? 0) > ORPHAN_GRACE;
    if (isHeld && !res.writableFinished) req.socket.end();
  };
  // The middleware may still be reading the body, to find the rule.
  onHalfClose(exchange, () => void nextTurn().then(check));
}

/** Half-closes the call's connection after the request, when the client does. Then calls `onPassed`. */
export function passHalfClose(exchange: Exchange, call: ClientRequest, onPassed: () => void): void {
  const { req, res } = exchange;
  const end = (): void => {
    // A call that is over has given its connection to the next.
    if (call.destroyed) return;
    call.socket?.end();
    onPassed();
  };
  const pass = (): void => (call.writableFinished ? end() : void call.once('finish', end));
  if (!req.socket.readableEnded) return onHalfClose(exchange, pass);

  // The FIN came during a delay. Close behind the request, it could stop the service from carrying that out.
  const alarm = new Alarm(ORPHAN_GRACE, pass);
  onClosed(req, res, () => alarm.cancel());
}
