import type { Fault } from './fault';

export const hang: Fault = {
  kind: 'connection',
  // Behind an unread body, Node would never see the client leave.
  strike: (_socket, exchange) => exchange.discardRequest(),
};
