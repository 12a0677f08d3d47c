import { processWide } from './process-wide';

/** The servers of the conductor, the stub and the proxy, which `register` leaves alone. */
export function ownServers(): WeakSet<object> {
  return processWide('own-servers', () => new WeakSet<object>());
}
