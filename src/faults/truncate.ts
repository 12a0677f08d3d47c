import type { Fault, Wire } from './fault';
import { headerIn } from './head';

async function* firstBytes(body: Wire['body'], count: number): AsyncGenerator<Buffer, void, void> {
  let left = count;
  if (left === 0) return;
  for await (const chunk of body) {
    yield chunk.subarray(0, left);
    left -= chunk.length;
    if (left <= 0) return;
  }
}

/** The first chunk's size line and half of its data. The last chunk, which marks a whole body, is never sent. */
async function* halfOfFirstChunk(body: Wire['body']): AsyncGenerator<Buffer, void, void> {
  let seen = Buffer.alloc(0);
  for await (const piece of body) {
    seen = Buffer.concat([seen, piece]);
    const lineEnd = seen.indexOf('\r\n');
    if (lineEnd === -1) continue;
    const size = parseInt(seen.toString('latin1', 0, lineEnd), 16);
    if (!size) return;
    const cut = lineEnd + 2 + Math.ceil(size / 2);
    if (seen.length >= cut) return yield seen.subarray(0, cut);
  }
}

async function* halfOfFirstWrite(body: Wire['body']): AsyncGenerator<Buffer, void, void> {
  for await (const chunk of body) return yield chunk.subarray(0, Math.floor(chunk.length / 2));
}

export const truncate: Fault = {
  kind: 'damage',
  damage({ head, body, bodiless }) {
    const length = headerIn(head, 'content-length');
    // With no body to cut, a whole head would be a whole response. So the head is cut.
    if (bodiless || length === '0' || [101, 204, 304].includes(head.status)) {
      return { head: { ...head, isCut: true }, body: firstBytes(body, 0) };
    }
    if (headerIn(head, 'transfer-encoding')) return { head, body: halfOfFirstChunk(body) };
    return { head, body: length ? firstBytes(body, Math.floor(Number(length) / 2)) : halfOfFirstWrite(body) };
  },
};
