import { isMap } from 'node:util/types';
import { isRecord } from '../../support/checks';
import { show } from '../../support/text';
import type { HeaderFunction, HeaderValue, ReplyHeaders } from '../types';

export type HeaderList = [name: string, value: HeaderValue | HeaderFunction][];

export function listHeaders(headers: ReplyHeaders | undefined): HeaderList {
  if (headers === undefined) return [];
  if (isMap(headers)) return [...headers] as HeaderList;
  if (isRecord(headers)) return Object.entries(headers) as HeaderList;
  if (!Array.isArray(headers)) {
    throw new TypeError(
      `Headers must be provided as an array of raw values, a Map, or a plain Object, not ${show(headers)}`,
    );
  }
  if (headers.length % 2 === 1)
    throw new TypeError('Raw headers must be provided as an array with an even number of items');
  return headers.flatMap((name, index): HeaderList =>
    index % 2 === 0 ? [[String(name), headers[index + 1] as HeaderValue]] : [],
  );
}

export function hasHeader(headers: HeaderList, name: string): boolean {
  return headers.some(([one]) => one.length === name.length && one.toLowerCase() === name.toLowerCase());
}
