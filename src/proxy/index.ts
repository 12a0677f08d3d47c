export { startProxy } from './server';
export type { Proxy, ProxyOptions } from './server';
