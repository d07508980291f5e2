/** A model and its observations, as a function whose outputs are the weighted residuals. */

import {
  concat,
  type Node,
  reshape,
  type RuntimeRequest,
  type Tape,
  type VectorFunction,
  vectorFunction,
} from '../../autodiff/index.js';
import { isRecord } from '../input/array.js';
import {
  checkFinite,
  checkSigma,
  type Grouping,
  mayBeList,
  readObservations,
} from '../input/observations.js';
import { Omission } from '../input/omit.js';
import { refuseMissing, type Table } from '../input/table.js';
import type { FitSettings } from '../options.js';
import type { Parameters } from '../parameters/parameters.js';
import { Input } from './input.js';
import { type Loss, LOSSES, type RobustLoss, robustResiduals } from './loss.js';
import { Model, type Outputs, type UserFunction } from './model.js';
import type { Problem } from './problem.js';
import { Target } from './target.js';

type Settings = Omit<FitSettings<never, unknown>, 'onIteration'>;

export interface Robustness {
  readonly name: Loss;
  readonly loss: RobustLoss;
  readonly scale: number;
  readonly inverseScale: Input;
}

export interface FitProblem extends Problem<VectorFunction> {
  readonly model: Model;
  readonly targets: readonly Target[];
  /** How `y` holds the targets. */
  readonly grouping: Grouping;
  readonly robustness?: Robustness;
  /** Whether the level of the noise is estimated from the residuals. */
  readonly scaleErrors: boolean;
}

/** With `isPattern`, `y` only has the form of the series that will take its place. */
export async function fitProblem(
  userFunction: UserFunction,
  parameters: Parameters,
  table: Table,
  y: unknown,
  settings: Settings,
  request: RuntimeRequest,
  isPattern = false,
): Promise<FitProblem> {
  const { sigma, scaleErrors = sigma === undefined } = settings;
  const omit = settings.missing === 'omit';
  const trial =
    omit || mayBeList(y, table) ? new Model(userFunction, parameters, table) : undefined;
  const grouping = groupingOf(y, table, trial?.probe());

  const observations = readObservations(y, sigma, grouping, table);
  const omission = new Omission();
  for (const { y, sigma, covariance } of observations) {
    if (checkFinite(y, omit) > 0) omission.inspect(y);
    if (covariance) checkFinite(covariance, false);
    if (sigma) checkSigma(sigma, omit);
    if (sigma && omit) omission.inspect(sigma);
  }
  const remaining = new Map(table);
  if (trial && omit) {
    const rowCounts = observations.map(({ y }) => y.shape[0]);
    omission.inspectTable(table, trial.used, rowCounts);
    omission.applyToTable(remaining);
  }
  refuseMissing(remaining);

  const parts = {
    model: new Model(userFunction, parameters, remaining),
    targets: observations.map((observation) => new Target(observation, omission)),
    grouping,
    robustness: robustnessOf(settings),
  };
  const formula = residualFormula(parts, omit && isPattern);
  const fn = await vectorFunction(formula, parameters.search.start, request);
  parts.model.handOver(fn);
  parts.robustness?.inverseScale.handOver(fn);
  for (const target of parts.targets) target.handOver(fn);
  return { parameters, fn, omitted: omission.count, scaleErrors, ...parts };
}

export function groupingOf(y: unknown, table: Table, outputs?: Outputs): Grouping {
  if (isRecord(y)) return 'record';
  return outputs?.grouping === 'list' && mayBeList(y, table) ? 'list' : 'single';
}

function robustnessOf(settings: Settings): Robustness | undefined {
  const { loss: name = 'linear', lossScale: scale = 1 } = settings;
  if (name === 'linear') return undefined;
  const inverseScale = new Input({ values: Float64Array.of(1 / scale), shape: [] });
  return { name, loss: LOSSES[name], scale, inverseScale };
}

function residualFormula(
  parts: Pick<FitProblem, 'model' | 'targets' | 'grouping' | 'robustness'>,
  skipMissing: boolean,
): (tape: Tape) => Node[] {
  const { model, targets, robustness } = parts;
  return (tape) => {
    const inverseScale = robustness?.inverseScale.declare(tape);
    const toResiduals = targets.map((target) => target.declare(tape, model, skipMissing));
    return matchOutputs(tape, model.call(tape), parts).map((prediction, k) => {
      const residuals = toResiduals[k](prediction);
      if (!robustness || !inverseScale) return residuals;
      return robustResiduals(tape.graph, robustness.loss, residuals, inverseScale);
    });
  };
}

/** The model's outputs, one for each target and in their order. */
export function matchOutputs(
  { graph }: Tape,
  { nodes, names, grouping: returned }: Outputs,
  { targets, grouping }: Pick<FitProblem, 'targets' | 'grouping'>,
): readonly Node[] {
  // An unrolled simulation returns a list with one tensor for each row.
  const isListOfRows = grouping === 'single' && returned === 'list' && nodes.length > 1;
  if (isListOfRows && nodes.length === targets[0].givenShape[0]) {
    const [{ size, shape }] = nodes;
    if (nodes.every((node) => node.size === size)) {
      const rows = nodes.map((node) => reshape(graph, node, [1, ...shape]));
      return [concat(graph, rows, 0)];
    }
  }
  const byName = grouping === 'record';
  if (nodes.length === targets.length && byName === (returned === 'record')) {
    const matched = byName ? targets.map(({ name }) => nodes[names.indexOf(name)]) : nodes;
    if (matched.every(Boolean)) return matched;
  }
  const describe = (kind: Grouping, keys: readonly string[], count: number): string =>
    kind === 'record'
      ? `{ ${keys.join(', ')} }`
      : kind === 'list'
        ? `a list of ${count}`
        : 'one array';
  const expected = targets.map(({ name }) => name);
  throw new TypeError(
    `The function returned ${describe(returned, names, nodes.length)}, but y is ` +
      `${describe(grouping, expected, targets.length)}. Return one tensor for each output in y.`,
  );
}
