export { apiMonkey, apiMonkey as default, checkpoint, monkeyHeaders, withSteps } from '../index.js';
export type { FaultEvent, Middleware, MonkeyHeaders, MonkeyOptions } from '../index.js';
