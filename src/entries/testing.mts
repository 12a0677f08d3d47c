export { explore, monkey, scenario } from '../testing/index.js';
export type * from '../testing/index.js';
