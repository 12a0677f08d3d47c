import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { afterTest } from './cleanup';

export interface Answer {
  status?: number;
  headers?: http.IncomingHttpHeaders;
  body?: string;
  bytes?: Buffer;
  /** The transport error, before or during the body. */
  error?: NodeJS.ErrnoException;
  reused?: boolean;
  ms?: number;
}

/** One request with `http.request`. It never rejects. */
export function send(url, headers = {}, { body = undefined, ...options } = {}): Promise<Answer> {
  const started = performance.now();
  return new Promise((resolve) => {
    const answer: Answer = {};
    const chunks = [];
    const done = (error?) => {
      const bytes = Buffer.concat(chunks);
      resolve({
        ...answer,
        error,
        bytes,
        body: bytes.toString(),
        reused: call.reusedSocket,
        ms: performance.now() - started,
      });
    };
    const call = (url.startsWith('https') ? https : http).request(url, { headers, agent: false, ...options }, (res) => {
      Object.assign(answer, { status: res.statusCode, headers: res.headers });
      res
        .on('data', (chunk) => chunks.push(chunk))
        .on('end', done)
        .on('error', done);
    });
    call.on('error', done).end(body);
  });
}

export async function statuses(count, url, headers = {}) {
  const result = [];
  while (result.length < count) result.push((await send(url, headers)).status);
  return result;
}

export function keepAlive(options = {}) {
  const agent = new http.Agent({ keepAlive: true, ...options });
  afterTest(() => agent.destroy());
  return agent;
}

/** A raw connection. `closed` tells how it ended: `FIN`, or the error's code. */
export function connect(url) {
  const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
  afterTest(() => socket.destroy());
  let received = '';
  socket.setEncoding('latin1').on('data', (text) => (received += text));
  const closed = new Promise((resolve) => {
    socket.on('end', () => resolve('FIN')).on('error', (error: NodeJS.ErrnoException) => resolve(error.code));
  });
  return { socket, closed, received: () => received };
}

export function rawRequest(line, ...headers) {
  return [`${line} HTTP/1.1`, 'Host: test', ...headers, '', ''].join('\r\n');
}

export const post = (url, body, headers = {}) => send(url, headers, { method: 'POST', body });
