import type { Fault } from './fault';

export const reset: Fault = {
  kind: 'connection',
  strike(socket, exchange) {
    try {
      socket.resetAndDestroy();
    } catch {
      // Node cannot send an RST on a TLS or Unix socket.
      exchange.hangUp();
    }
  },
};
