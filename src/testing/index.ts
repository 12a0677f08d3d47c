export { explore } from './explore';
export { monkey } from './monkey';
export { scenario } from './scenario';
export type { ExploreError, ExploreOptions, Failure, Report } from './explore/types';
export type { HeaderOptions } from './monkey';
export type { Actors, ConductorOptions, Outcome, Race, Results } from './race';
export type { ScenarioError, ScenarioOptions } from './scenario';
export type { TraceStep } from './steps/trace-step';
