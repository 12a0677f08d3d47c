// Headers that send a client on to another URL. One that names the real server would lead it past the stub.
import { parseHttpUrl, parseUrl } from '../support/hosts';
import { basePathOf, type Origins, pathAtStub } from './origins';
import type { StubRequest } from './request';

/** Gives the path at which the stub serves a URL, or `undefined` if it is another server's. */
export type Locate = (url: URL) => string | undefined;

const URLS_IN = new Map([
  ['location', /^.+$/g],
  ['content-location', /^.+$/g],
  ['link', /(?<=<)[^<>]+(?=>)/g],
  ['refresh', /(?<=url=['"]?)[^'"]+/gi],
]);

export function holdsLinks(name: string): boolean {
  return URLS_IN.has(name.toLowerCase());
}

/** The origin by which this request's client reaches the stub. */
export function originSeenBy({ headers: { host } }: StubRequest, intercept: URL | undefined): string {
  if (host === undefined) return '';
  const isIntercepted = intercept && parseUrl(`${intercept.protocol}//${host}`)?.origin === intercept.origin;
  return isIntercepted ? intercept.origin : `http://${host}`;
}

/** Moves to `origin` each absolute URL that the stub serves. One that is there already keeps its bytes. */
export function relink(name: string, value: string, origin: string, locate: Locate): string {
  const pattern = URLS_IN.get(name.toLowerCase());
  if (!pattern) return value;
  return value.replace(pattern, (text) => {
    const url = parseHttpUrl(text.startsWith('//') ? `${origin.split('//', 1)[0] || 'http:'}${text}` : text);
    const path = url && locate(url);
    if (!url || path === undefined) return text;
    const ownPath = url.pathname + url.search + url.hash;
    if (path !== ownPath) return origin + path;
    return url.origin === origin ? text : origin + text.replace(/^\s*(https?:)?\/\/[^/?#]*/i, '');
  });
}

/** A link from the root has the target's base path too. */
function rebase(name: string, value: string, origins: Origins): string {
  const [pattern, { target }] = [URLS_IN.get(name.toLowerCase()), origins];
  if (!pattern || !target || !basePathOf(target)) return value;
  return value.replace(pattern, (text) => {
    const url = /^\/(?![/\\])/.test(text) ? parseHttpUrl(target.origin + text) : undefined;
    const path = url && pathAtStub(origins, url);
    return path === undefined ? text : path.replace(/^(?!\/)/, '/');
  });
}

/** Both, for a flat list of the names and values of an answer of the target. */
export function relinkAll(rawHeaders: string[], origin: string, origins: Origins): string[] {
  return rawHeaders.map((text, index) => {
    const name = rawHeaders[index - 1] ?? '';
    return index % 2 === 0
      ? text
      : relink(name, rebase(name, text, origins), origin, (url) => pathAtStub(origins, url));
  });
}
