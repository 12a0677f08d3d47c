// The values that nock's API takes.
import type { ParsedUrlQuery } from 'node:querystring';
import type { StubRequest } from './request';

/** Parsed JSON, a parsed form, or text. It is typed as `JSON.parse` and nock type it, so that `body.id` compiles. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type ParsedBody = any;

export type Data = boolean | number | string | null | undefined | RegExp | readonly Data[] | DataMap;
export interface DataMap {
  [key: string]: Data;
}

export type PathMatcher = string | RegExp | ((path: string) => boolean);
export type QueryMatcher = true | string | DataMap | URLSearchParams | ((query: ParsedUrlQuery) => boolean);
export type BodyMatcher =
  string | Buffer | RegExp | readonly Data[] | DataMap | ((this: StubRequest, body: ParsedBody) => boolean);
export type HeaderMatcher = string | number | RegExp | ((value: string) => boolean);

export interface MatchOptions {
  /** Headers that a request must have. */
  reqheaders?: Record<string, HeaderMatcher>;
  /** Headers that a request must not have. */
  badheaders?: readonly string[];
  /** Nothing matches while this returns false. */
  conditionally?: () => boolean;
  /** The keys and values given to `query` are percent-encoded. Default: `false`. */
  encodedQueryParams?: boolean;
}

/** Text, bytes, a stream, or a value to send as JSON. */
export type ReplyBody = string | number | boolean | object | null | undefined;
export type HeaderValue = string | number | readonly string[];
export type HeaderFunction = (req: StubRequest, res: { statusCode: number }, body: ParsedBody) => HeaderValue;
export type ReplyHeaders =
  | Record<string, HeaderValue | HeaderFunction>
  | ReadonlyMap<string, HeaderValue | HeaderFunction>
  | readonly (HeaderValue | HeaderFunction)[];
export type WholeReply = readonly [status: number, body?: ReplyBody, headers?: ReplyHeaders];

/** It returns its result or a promise of it. If it takes a third parameter, it calls that instead. */
export type ReplyFunction<Result> = (
  this: { req: StubRequest },
  path: string,
  body: ParsedBody,
  callback: (error: unknown, result?: Result) => void,
) => Result | void | PromiseLike<Result | void>;

export type Filter = (text: string, expected: ParsedBody) => string;
