export { apiMonkey, apiMonkey as default, monkeyHeaders } from '../index.js';
export type { FaultEvent, Middleware, MonkeyHeaders, MonkeyOptions } from '../index.js';
