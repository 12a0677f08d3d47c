import type { Fault } from './fault';

const NOT_HTTP = Buffer.from('\x00\xff\xfe this is not HTTP (express-api-monkey) \x01\x02\r\n\r\n', 'latin1');

export const garbage: Fault = {
  kind: 'connection',
  strike(socket, exchange) {
    socket.write(NOT_HTTP);
    exchange.hangUp();
  },
  streamError: 'PROTOCOL_ERROR',
};
