// Sends a caught call to its stub over a real connection, so that it meets the stub's faults as any client does.
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { isAboutConnection, pairsOf } from '../../gateway/target';
import { messageOf } from '../../support/text';
import { callDirectly } from '../direct';
import type { Caught } from './hooks';

/** `fetch` fails with a TypeError, whose `cause` has the system's error. */
function asCallerSees({ clientRequest, request }: Caught, message: string, error: unknown): Error {
  if (request.signal.aborted) return request.signal.reason as Error;
  // The library knows only the errors of its own realm, which under Jest are not Node's.
  const cause = Object.assign(new Error(messageOf(error)), error);
  return clientRequest ? cause : new TypeError(message, { cause });
}

function bodyOf(caught: Caught, answer: IncomingMessage): ReadableStream {
  const chunks = answer[Symbol.asyncIterator]() as AsyncIterator<Buffer, void>;
  return new ReadableStream({
    async pull(controller) {
      try {
        const next = await chunks.next();
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      } catch (error) {
        controller.error(asCallerSees(caught, 'terminated', error));
      }
    },
    cancel: () => void answer.destroy(),
  });
}

export async function bridge(caught: Caught, stub: URL): Promise<void> {
  const { request, clientRequest } = caught;
  const url = new URL(request.url);
  const headers = new Map([
    ['host', url.host],
    ...[...request.headers].filter(([name]) => !isAboutConnection(name) && name !== 'expect'),
  ]);
  // `fetch` leaves the length to its transport, and a real server may insist on one.
  const whole = clientRequest ? undefined : Buffer.from(await request.arrayBuffer());
  if (whole && (request.body || /^P/.test(request.method))) headers.set('content-length', String(whole.length));
  if (!request.body && !whole?.length && /^(GET|HEAD)$/.test(request.method))
    ['content-length', 'transfer-encoding'].forEach((name) => headers.delete(name));

  const path = clientRequest?.path.startsWith('/') ? clientRequest.path : url.pathname + url.search;
  const call = callDirectly(stub, request.method, path, [...headers, ['connection', 'keep-alive']].flat());
  const leave = (): void => void call.destroy();
  request.signal.addEventListener('abort', leave);
  clientRequest?.once('close', leave);
  if (clientRequest?.getHeader('expect')) clientRequest.emit('continue');
  if (whole || !request.body) call.end(whole);
  else Readable.fromWeb(request.body).pipe(call);
  if (request.signal.aborted || clientRequest?.destroyed) leave();

  try {
    const answer = await new Promise<IncomingMessage>((resolve, reject) =>
      call.on('response', resolve).on('error', reject),
    );
    const { statusCode: status = 502, statusMessage: statusText, rawHeaders } = answer;
    const isBodiless = request.method === 'HEAD' || [204, 205, 304].includes(status);
    if (isBodiless) answer.resume();
    const pairs = pairsOf(rawHeaders).filter(([name]) => !isAboutConnection(name));
    caught.respond(isBodiless ? null : bodyOf(caught, answer), { status, statusText, headers: pairs });
  } catch (error) {
    if (clientRequest?.destroyed) return;
    caught.fail(asCallerSees(caught, 'fetch failed', error));
  }
}
