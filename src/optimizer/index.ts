export type { Objective } from './objective.js';
export type { Display, OptimizeOptions } from './options.js';
export { isSuccessful } from './result.js';
export type {
  ActiveBound,
  Evaluations,
  Iteration,
  IterationRecord,
  OptimizeResult,
  TerminationReason,
} from './result.js';
