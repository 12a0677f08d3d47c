/** A whole response of our own: an injected status, a refusal or an error. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
}

/** Headers that describe a body. One that was set for the handler's would make a reply unreadable. */
export const BODY_HEADERS = ['content-length', 'transfer-encoding', 'content-encoding', 'trailer'];

export function withLength({ status, headers, body }: Reply): Reply {
  if (status === 204 || status === 304) return { status, headers, body: Buffer.alloc(0) };
  const sent = status === 205 ? Buffer.alloc(0) : body;
  return { status, headers: { ...headers, 'content-length': String(sent.length) }, body: sent };
}
