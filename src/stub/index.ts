export { Stub, Stub as default } from './stub';
export type { Definition } from './fixture/definition';
export type { Mode, StubOptions, Unmatched } from './options';
export type { StubSelector } from './selector';
export type { StubRequest } from './request';
export type { Interceptor, Miss, Scope } from './scope';
