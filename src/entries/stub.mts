export { Stub, Stub as default } from '../stub/index.js';
export type * from '../stub/index.js';
