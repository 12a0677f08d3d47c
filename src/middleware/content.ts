// What a request's query, body and headers say: its operation, and the fields that tell it from a call to the same path.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Exchange } from '../faults/exchange';
import {
  encodeFields,
  fieldName,
  type Fields,
  fieldValue,
  isPlainValue,
  isSecretField,
  valueDigest,
} from '../rules/fields';
import { isJsonRpc, operationNames } from './operation-name';
import { expectsBody, LONGEST_PEEK, type Peek, peekBody } from './peek-body';

const MOST_FIELDS = 300;
const MOST_HEADERS = 50;
const MOST_DEPTH = 10;
/** They follow from the rest of the call, or are new in each. */
const IDLE_HEADER =
  /^(host|connection|content-|transfer-|sec-|user-agent|x-forwarded|x-b3|b3$|baggage)|monkey|trace|span|nonce|date|time|digest|signature|correlation|idempoten|(request|invocation)-?(id|start)/;

export interface Content {
  operation: string | undefined;
  fields: string | undefined;
}

function formOf(text: string): Record<string, string | string[]> {
  const lists = new Map<string, string[]>();
  for (const [name, value] of new URLSearchParams(text))
    lists.set(name, [...(lists.get(name) ?? []).slice(0, 99), value]);
  return Object.fromEntries([...lists].map(([name, list]) => [name, list.length === 1 ? String(list) : list]));
}

/** Data if it is JSON or a form, and else text. */
function decode({ body, isWhole }: Peek, type = ''): unknown {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return body;
  const text = typeof body === 'string' ? body.slice(0, LONGEST_PEEK) : body.toString('utf8', 0, LONGEST_PEEK);
  // Each multipart body has a boundary of its own.
  const [, boundary] = /boundary="?([^";]+)/i.exec(type) ?? [];
  if (boundary) return text.replaceAll(boundary, '');
  if (/^application\/graphql\s*(;|$)/i.test(type)) return { query: text };
  try {
    return JSON.parse(text);
  } catch {
    if (/urlencoded/i.test(type)) return formOf(text);
    const [, key, name] = (!isWhole && /"(operationName|method)"\s*:\s*"([^"]*)"/.exec(text)) || [];
    if (key === 'operationName') return { operationName: name, body: text };
    return key && text.includes('"jsonrpc"') ? { jsonrpc: '2.0', method: name, body: text } : text;
  }
}

class FieldList {
  readonly fields: Fields = new Map();
  /** A value has no field of its own. */
  isPartial = false;
  private readonly texts: [name: string, text: string][] = [];

  add(name: string, value: unknown, depth = 0): void {
    if (value === undefined) return;
    if (this.fields.size >= MOST_FIELDS || depth > MOST_DEPTH) return void (this.isPartial = true);
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) {
      // eslint-disable-next-line @typescript-eslint/no-base-to-string -- A Buffer has a text of its own.
      return this.addText(fieldName(name || 'body'), String(value));
    }
    for (const [key, inner] of Object.entries(value)) {
      // It only pairs a call with its answer, and most clients count it up.
      if (key !== 'id' || !isJsonRpc(value))
        this.add(/^\??$/.test(name) ? name + key : `${name}.${key}`, inner, depth + 1);
    }
  }

  /** A text may hold a fresh id beside the word that matters, so each of its words is a field too. They come last. */
  addWords(): void {
    for (const [name, text] of this.texts) {
      let index = 0;
      for (const [word] of text.matchAll(/[\w.@+-]+/g)) {
        if (this.fields.size >= MOST_FIELDS) return void (this.isPartial = true);
        this.fields.set(fieldName(`${name}.${index++}`), fieldValue(name, word));
      }
    }
  }

  addHeaders(headers: IncomingHttpHeaders): void {
    for (const [header, value] of Object.entries(headers).slice(0, MOST_HEADERS)) {
      const name = fieldName(`header.${header}`);
      if (!IDLE_HEADER.test(header)) this.fields.set(name, fieldValue(name, String(value)));
    }
  }

  private addText(name: string, text: string): void {
    // Long names are cut, and so may become the same.
    this.isPartial ||= this.fields.has(name);
    this.fields.set(name, fieldValue(name, text));
    if (!isPlainValue(text) && !isSecretField(name) && !/[\0\ufffd]/.test(text)) this.texts.push([name, text]);
  }
}

function wholeOf(body: unknown): string | Buffer {
  try {
    return Buffer.isBuffer(body) ? body : (JSON.stringify(body) ?? '');
  } catch {
    // A parser may have left anything in `req.body`.
    return '';
  }
}

function contentOf({ url = '', headers }: IncomingMessage, peek?: Peek): Content {
  const query = formOf(/\?([^#]*)/.exec(url)?.[1] ?? '');
  const body = peek && decode(peek, headers['content-type']);
  const list = new FieldList();
  list.add('?', query);
  list.add('', body);
  list.addWords();
  // What lies beyond the limits still counts, as a whole.
  if (list.isPartial && peek) list.fields.set('body', valueDigest(wholeOf(peek.body)));
  list.addHeaders(headers);
  return { operation: operationNames(body) ?? operationNames(query), fields: encodeFields(list.fields) };
}

/** Calls `then` once: at once if there is no body, and otherwise within about a second. */
export function readContent(exchange: Exchange, then: (content: Content) => void): void {
  const { req } = exchange;
  if (!expectsBody(req)) return then(contentOf(req));
  void peekBody(exchange).then((peek) => then(contentOf(req, peek)));
}
