import { isJson } from '../support/text';
import type { Fault } from './fault';

export const status: Fault = {
  kind: 'reply',
  reply({ status = 500, body = '', retryAfter }) {
    const headers: Record<string, string> = {};
    if (body) {
      headers['content-type'] = `${isJson(body) ? 'application/json' : 'text/plain'}; charset=utf-8`;
      // The body comes from a request header, so a browser must not take it for a page.
      headers['x-content-type-options'] = 'nosniff';
    }
    if (retryAfter !== undefined) headers['retry-after'] = String(retryAfter);
    return { status, headers, body: Buffer.from(body) };
  },
};
