/** A model and its observations, as a function whose outputs are the weighted residuals. */

import {
  concat,
  type FunctionOptions,
  type Node,
  reshape,
  type Tape,
  type VectorFunction,
  vectorFunction,
} from '../../autodiff/index.js';
import { record } from '../../autodiff/record/record.js';
import { isRecord } from '../input/array.js';
import {
  checkFinite,
  checkSigma,
  type Grouping,
  mayBeList,
  type Observation,
  readObservations,
} from '../input/observations.js';
import { Omission } from '../input/omit.js';
import type { FitSettings } from '../input/options.js';
import { refuseMissing, type Table } from '../input/table.js';
import type { Parameters } from '../parameters/parameters.js';
import { Input } from './input.js';
import { LOSSES, type Robustness, robustResiduals } from './loss.js';
import { Model, type Outputs, type UserFunction } from './model.js';
import { omitRows } from './omit-rows.js';
import type { RecordedProblem } from './problem.js';
import { type QuantileLoss, quantileLossOf, totalCost } from './quantile-loss.js';
import { Target } from './target.js';

type DataSettings = Omit<FitSettings<never, unknown>, 'onIteration'>;

/** A fit's input, read and checked. */
export interface FitInput {
  readonly model: Model;
  readonly targets: readonly Target[];
  /** How `y` holds the targets. */
  readonly grouping: Grouping;
  readonly robustness?: Robustness;
  readonly quantile?: QuantileLoss;
  /** Whether the level of the noise is estimated from the residuals. */
  readonly scaleErrors: boolean;
  readonly omitted: number;
}

export interface FitProblem extends RecordedProblem<VectorFunction>, FitInput {
  readonly model: Model;
}

export function readFitInput(
  userFunction: UserFunction,
  parameters: Parameters,
  table: Table,
  y: unknown,
  settings: DataSettings,
): FitInput {
  const quantile = quantileLossOf(settings.loss, settings.quantile);
  const { sigma, scaleErrors = sigma === undefined || quantile !== undefined } = settings;
  const omit = settings.missing === 'omit';
  const trial = new Model(userFunction, parameters, table);
  const outputs = omit || mayBeList(y, table) ? trial.probe() : undefined;
  const grouping = groupingOf(y, table, outputs);

  const observations = readObservations(y, sigma, grouping, table);
  const remaining = new Map(table);
  let omissions: Omission[] = [];
  if (outputs && omit) {
    checkLengths(trial, outputs, observations, grouping);
    omissions = omitRows(observations, remaining, trial, outputs);
  }
  observations.forEach((observation, k) => checkValues(observation, omissions[k]));
  refuseMissing(remaining);
  return {
    model: new Model(userFunction, parameters, remaining),
    targets: observations.map((observation, k) => new Target(observation, omissions[k])),
    grouping,
    robustness: robustnessOf(settings),
    quantile,
    scaleErrors,
    omitted: [...new Set(omissions)].reduce((total, { count }) => total + count, 0),
  };
}

/** Lengths that differ could come to agree by chance once rows are dropped, so compare them before. */
function checkLengths(
  model: Model,
  { nodes }: Outputs,
  observations: readonly Observation[],
  grouping: Grouping,
): void {
  const sizes = observations.map(({ y }) => y.values.length);
  if (nodes.map(({ size }) => size).join() === sizes.join()) return;
  const targets = observations.map(({ name, y, typed }) => new Target({ name, y, typed }));
  const aligned = (tape: Tape): Node[] =>
    matchOutputs(tape, model.call(tape), { targets, grouping }).map((prediction, k) =>
      targets[k].align(tape, prediction, model),
    );
  record(aligned, model.parameters.internal.start);
}

/** What is in an omitted row does not matter: a lost point often has a sigma of 0. */
function checkValues({ y, sigma, covariance }: Observation, omission = new Omission()): void {
  checkFinite(omission.mask(y), false);
  if (sigma) checkSigma(omission.mask(sigma));
  if (covariance) checkFinite(omission.maskCovariance(covariance, y.shape), false);
}

/** With `skipMissing`, a NaN in a series that later takes the place of `y` has the residual 0. */
export async function fitProblem(
  input: FitInput,
  request: FunctionOptions,
  skipMissing = false,
): Promise<FitProblem> {
  const { model, robustness, targets } = input;
  const { parameters } = model;
  const formula = residualFormula(input, skipMissing);
  const fn = await vectorFunction(formula, parameters.internal.start, request);
  model.handOver(fn);
  robustness?.inverseScale.handOver(fn);
  for (const target of targets) target.handOver(fn);
  if (robustness?.loss.isConvex) fn.lossSlot = robustness.inverseScale.slot;
  const cost = input.quantile && totalCost(fn, input.quantile);
  return { parameters, fn, cost, gradients: request.gradients, ...input };
}

export function groupingOf(y: unknown, table: Table, outputs?: Outputs): Grouping {
  if (isRecord(y)) return 'record';
  return outputs?.grouping === 'list' && mayBeList(y, table) ? 'list' : 'single';
}

function robustnessOf(settings: DataSettings): Robustness | undefined {
  const { loss: name = 'linear', lossScale: scale = 1 } = settings;
  if (name === 'linear' || name === 'absolute' || name === 'quantile') return undefined;
  const inverseScale = new Input({ values: Float64Array.of(1 / scale), shape: [] });
  return { name, loss: LOSSES[name], scale, inverseScale };
}

function residualFormula(input: FitInput, skipMissing: boolean): (tape: Tape) => Node[] {
  const { model, targets, robustness } = input;
  return (tape) => {
    const inverseScale = robustness?.inverseScale.declare(tape);
    const toResiduals = targets.map((target) => target.declare(tape, model, skipMissing));
    return matchOutputs(tape, model.call(tape), input).map((prediction, k) => {
      if (targets.length > 1) targets[k].columns = model.columnsBehind(prediction);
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
  { targets, grouping }: Pick<FitInput, 'targets' | 'grouping'>,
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
