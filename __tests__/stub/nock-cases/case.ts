/** A case names the requests that must not match, so that two servers that match nothing do not pass. */
export type Case = [define: (scope) => unknown, requests: unknown[], unmatched: number[], options?: object];

export const JSON_TYPE = { 'content-type': 'application/json' };
export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
export const BINARY = Buffer.from([0, 255, 254, 10]);

export const post = (body, headers = {}) => ['POST', '/', headers, body];
export const get = (headers) => ['GET', '/', headers];
