import { isLoopback, parseUrl, urlHost } from '../support/hosts';
import { warn } from '../support/log';
import type { Settings } from '../middleware/options';

export function warnIfExposed(what: string, host: string, { enabled, secret }: Settings): void {
  const url = parseUrl(`http://${urlHost(host)}`);
  if (!enabled || secret !== undefined || (url && isLoopback(url))) return;
  warn(`${what} listens on ${host} with no secret: anyone who can reach it can delay or fail requests.`);
}
