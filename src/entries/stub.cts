// `require()` returns the class itself, as real-nock's does, with the named exports on it.
import main = require('../stub/index');

const Stub = Object.assign(main.Stub, main);
type Stub = main.Stub;

declare namespace Stub {
  export type Definition = main.Definition;
  export type Interceptor = main.Interceptor;
  export type Miss = main.Miss;
  export type Mode = main.Mode;
  export type Scope = main.Scope;
  export type Stub = main.Stub;
  export type StubOptions = main.StubOptions;
  export type StubRequest = main.StubRequest;
  export type StubSelector = main.StubSelector;
  export type Unmatched = main.Unmatched;
}

export = Stub;
