// `sql.file`. Its handler reads the file, puts the text into the query, and passes that to a handler that it hides.
import { isVersion4, type Probe, probe } from './own-query';
import type { Connection, Handler, Kit, Query } from './types';

export interface OpenFile extends Probe {
  isPool: boolean;
  /** Sends any query where the file's would go. */
  handler: Handler;
}

export function isFile({ strings, parts }: Query): boolean {
  return strings.length === 0 && !parts;
}

/** Calls `listener` as the driver sends the query. */
function onSent(query: Query, listener: (connection: Connection) => void): void {
  if (!isVersion4(query)) return void (query.options.onexecute = (connection) => (listener(connection), true));
  let { connection } = query;
  const set = (given?: Connection): void => void ((connection = given) && listener(given));
  void Object.defineProperty(query, 'connection', { get: () => connection, set });
}

/** Gives the query its text. An empty query goes ahead to fetch that, and shows where the handler sends. */
export async function openFile(kit: Kit, file: Query, read: Handler): Promise<OpenFile> {
  let [texts, isPool] = [[''], false];
  const send = (query: Query): void => {
    const { strings } = query;
    void Object.defineProperty(query, 'strings', { get: () => strings, set: (given: string[]) => (texts = given) });
    read(query);
  };
  const sendProbe = (query: Query): void => {
    onSent(query, ({ lease, reserved }) => (isPool = !lease && !reserved));
    send(query);
  };
  const found = await probe(kit, file, Object.assign(sendProbe, read));
  file.strings = texts;
  return { ...found, isPool, handler: Object.assign(send, read) };
}
