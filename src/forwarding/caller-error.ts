// Gives a diverted call an error of the server's choosing. No error can cross a socket, but both ends are ours.
import type { Socket } from 'node:net';
import vm from 'node:vm';
import { messageOf } from '../support/text';
import { routes } from './routes';

/** Node's `fetch` turns into text what is not an error of its own realm, such as a test's TypeError under Jest. */
function survivesFetch(error: object): boolean {
  return error.constructor?.name === 'Error' || error instanceof (vm.runInThisContext('Error') as ErrorConstructor);
}

/** undici takes these for news of its own connection: it asserts, sends the call again, or gives another error. */
function steersUndici({ code, name }: Partial<NodeJS.ErrnoException>): boolean {
  return code === 'ERR_TLS_CERT_ALTNAME_INVALID' || code === 'UND_ERR_INFO' || name === 'AbortError';
}

function forUndici(error: object): object {
  const standIn = (): Error => new Error(messageOf(error), { cause: error });
  if (steersUndici(error)) return standIn();
  return survivesFetch(error) ? error : Object.assign(standIn(), error);
}

/** `accepted` is the server's end of a connection. Returns whether the other end was a diverted call's. */
export function failCaller(accepted: Socket, error: object): boolean {
  const { diversions, thrownByFetch } = routes();
  const socket = [...diversions.values()]
    .flatMap(({ sockets }) => [...sockets])
    .find(
      ({ localAddress, localPort, remotePort }) =>
        localPort === accepted.remotePort &&
        remotePort === accepted.localPort &&
        accepted.remoteAddress?.endsWith(String(localAddress)),
    );
  if (!socket) return false;
  const isOfHttpModule = Boolean(Reflect.get(socket, '_httpMessage'));
  const sent = isOfHttpModule ? error : forUndici(error);
  thrownByFetch.set(sent, error);
  socket.destroy(sent as Error);
  return true;
}
