// `api-monkey stub`
import { isDeepStrictEqual } from 'node:util';
import { Exchange } from '../faults/exchange';
import { Stub } from '../stub';
import { define, repeatableHeaders } from '../stub/fixture/define';
import type { Parsed } from '../stub/fixture/definition';
import { readDefinitions } from '../stub/fixture/file';
import { partsOf } from '../stub/match/multipart';
import { originsOf } from '../stub/origins';
import { notFound } from '../stub/unmatched';
import { plural } from '../support/text';
import { monkeyOptions, type ServerFlags } from './flags';
import { logExchange, serveUntilSignal } from './serve';

function requestOf(definition: Parsed): unknown[] {
  const { method, path, body, badheaders } = definition;
  return [path, method, (typeof body === 'string' && partsOf(body)) || body, repeatableHeaders(definition), badheaders];
}

export async function serveStubs(file: string, flags: ServerFlags & { once?: boolean }): Promise<void> {
  const definitions = readDefinitions(file);
  const backend = new Stub({ port: flags.port, host: flags.host, default: notFound(), monkey: monkeyOptions(flags) });
  const isLast = (definition: Parsed): boolean =>
    definitions.findLast(
      (other) => other.path === definition.path && isDeepStrictEqual(requestOf(other), requestOf(definition)),
    ) === definition;
  define(
    backend.stub,
    definitions.map((definition) => ({ ...definition, persists: !flags.once && isLast(definition) })),
    originsOf({}),
  );
  backend.on('arrival', (req, res) => logExchange(new Exchange(req, res)));
  await backend.start();
  await serveUntilSignal(`Listening on ${backend.url}, with ${plural(definitions.length, 'stub')} from ${file}`, () =>
    backend.stop(),
  );
}
