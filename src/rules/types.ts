import type { FaultName } from './fault-names';
import type { QueryRoute } from './query-route';

/** A request, as far as routes can see it. */
export interface Target {
  method: string;
  /** The full path, with no query. */
  path: string;
  /** The part of the path below the middleware's mount point. */
  localPath: string;
  /** The names of its GraphQL or JSON-RPC operation, with spaces between. Known only if the body was looked at. */
  operation?: string;
}

export interface Route {
  /** Upper case. `undefined` matches every method. */
  method: string | undefined;
  /** The name of a GraphQL or JSON-RPC operation. `undefined` matches any request. */
  operation?: string;
  matchesPath(path: string): boolean;
  /** The paths that match, in words. */
  describePaths(): string;
}

/** What a rule does, and when. */
export interface Directive {
  /** As it was written. */
  text: string;
  /** The bounds of the delay, in milliseconds. */
  minDelay: number;
  maxDelay: number;
  fault?: FaultName;
  /** Set when the fault is `status`. */
  status?: number;
  after?: boolean;
  times?: number;
  skip?: number;
  p?: number;
  seed?: string;
  service?: string;
  /** Bytes a second. */
  rate?: number;
  body?: string;
  retryAfter?: number;
}

export interface Rule {
  /** The header that carried it, or `faults` for a standing rule. */
  carrier: string;
  /** The route and the directive, as they were written. */
  text: string;
  /** Tells this rule from the other rules of its request, even from one with the same text. */
  id: string;
  route: Route | QueryRoute;
  directive: Directive;
}

export type MonkeyHeaders = Record<string, string>;
