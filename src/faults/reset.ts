import type { Fault } from './fault';

export const reset: Fault = {
  kind: 'connection',
  strike: (_socket, exchange) => exchange.reset(),
};
