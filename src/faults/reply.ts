/** A whole response of our own: an injected status, a refusal or an error. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  body: Buffer;
}

export function withLength({ status, headers, body }: Reply): Reply {
  if (status === 204 || status === 304) return { status, headers, body: Buffer.alloc(0) };
  return { status, headers: { ...headers, 'content-length': String(body.length) }, body };
}
