// `require()` returns the function itself, as api-monkey's does, with the named exports on it.
import main = require('../index');

const apiMonkey = Object.assign(main.apiMonkey, main);

declare namespace apiMonkey {
  export type FaultEvent = main.FaultEvent;
  export type Middleware = main.Middleware;
  export type MonkeyHeaders = main.MonkeyHeaders;
  export type MonkeyOptions = main.MonkeyOptions;
}

export = apiMonkey;
