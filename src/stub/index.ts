export { Stub, Stub as default } from './stub';
export type { Definition } from './fixture/definition';
export type { Interceptor } from './interceptor';
export type { Mode, StubOptions, Unmatched } from './options';
export type { Miss } from './registry';
export type { StubRequest } from './request';
export type { Scope } from './scope';
