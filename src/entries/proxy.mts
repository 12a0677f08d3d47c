export { startProxy } from '../proxy/index.js';
export type * from '../proxy/index.js';
