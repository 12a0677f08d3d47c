export { apiMonkey, apiMonkey as default } from './middleware';
export { checkpoint } from './forwarding/checkpoint';
export { monkeyHeaders } from './forwarding/context';
export type { Middleware } from './middleware';
export type { FaultEvent, MonkeyOptions } from './middleware/options';
export type { MonkeyHeaders } from './rules/types';
