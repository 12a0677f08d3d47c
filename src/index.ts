export { apiMonkey, apiMonkey as default } from './middleware';
export { checkpoint } from './context/checkpoint';
export { monkeyHeaders } from './context/request-context';
export { withSteps } from './context/with-steps';
export type { Middleware } from './middleware';
export type { FaultEvent, MonkeyOptions } from './middleware/options';
export type { MonkeyHeaders } from './rules/types';
