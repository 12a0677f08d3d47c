import type { Fault } from './fault';

export const close: Fault = {
  kind: 'connection',
  strike: (_socket, exchange) => exchange.hangUp(),
  streamError: 'CANCEL',
};
