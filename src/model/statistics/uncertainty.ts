/** The covariance of the parameters at a solution, and the reason for each error bar that is missing. */

import { dot } from '../../linalg/vector.js';
import type { Solution } from '../../optimizer/loop/driver.js';
import type { RestrictedInverse } from '../constraints/restrict.js';
import { listNames } from '../input/names.js';
import type { ParameterStatus } from '../input/types.js';
import type { Parameters } from '../parameters/parameters.js';

/** What turns the objective's curvature into probabilities. */
export interface NoiseLevel {
  /** The covariance is this times the inverse curvature. */
  readonly variance: number;
  /** The objective rises by half this at one standard error. */
  readonly rise: number;
  /** The variance of a new point, in units of its sigma². */
  readonly scatter: number;
  /** The degrees of freedom of Student's t: infinite if the noise is known. */
  readonly dof: number;
}

export const KNOWN_NOISE: NoiseLevel = { variance: 1, rise: 1, scatter: 1, dof: Infinity };
const UNKNOWN_NOISE: NoiseLevel = { variance: NaN, rise: NaN, scatter: NaN, dof: NaN };

/** The factorisation is cubic: at this size it takes seconds. */
const MAX_PARAMETERS = 2_000;

/** The free coordinates that do not end on a bound. */
export function interiorVariables({ x, activeBounds }: Solution): number[] {
  const held = new Set(activeBounds.map(({ index }) => index));
  return [...x.keys()].filter((variable) => !held.has(variable));
}

/** Why no covariance can be given at `solution`, if that is so whatever the problem. */
export function commonObstacle({ success, terminationReason, x }: Solution): string | undefined {
  if (!success) return `the solve did not converge (${terminationReason})`;
  if (x.length <= MAX_PARAMETERS) return undefined;
  return `${x.length} free parameters are more than the limit of ${MAX_PARAMETERS} for a covariance`;
}

export const NOT_FINITE = 'a derivative is not finite at the answer';

export class Uncertainty {
  /** By index. */
  readonly status: ParameterStatus[];
  readonly warnings: string[] = [];
  /** Absent if there are no error bars at all. */
  readonly inverse?: RestrictedInverse;

  /** `inverse` may be the reason why there is none. */
  constructor(
    private readonly parameters: Parameters,
    private readonly solution: Solution,
    inverse: RestrictedInverse | string,
    readonly noise: NoiseLevel = UNKNOWN_NOISE,
  ) {
    this.status = new Array<ParameterStatus>(parameters.size).fill('fixed');
    const held = solution.activeBounds.map(({ index }) => index);
    this.mark(solution.x.keys(), typeof inverse === 'string' ? 'unavailable' : 'estimated');
    this.mark(held, 'atBound');
    if (typeof inverse === 'string') {
      this.warnings.push(`No standard errors: ${inverse}.`);
      return;
    }
    this.inverse = inverse;
    this.mark(inverse.fixed ?? [], 'fixed');
    this.mark(inverse.held ?? [], 'atBound');
    this.warnings.push(...(inverse.warnings ?? []));
    if (held.length > 0) {
      this.warnings.push(
        `No standard error for ${this.list(held)}, which ended on a bound. The other errors ` +
          "assume no move from it; confidenceIntervals({ method: 'profile' }) does not.",
      );
    }
    for (const group of entangledGroups(inverse.flat)) {
      this.mark(group, 'undetermined');
      this.warnings.push(
        group.length === 1
          ? `The data cannot determine ${this.list(group)}: near the answer it has no effect. ` +
              'Fix or remove it, or try another start.'
          : `The data cannot determine ${this.list(group)} separately: a change in one is undone ` +
              'by the rest. Fix one of them, or fit their combination.',
      );
    }
  }

  /** The standard error of one internal variable. */
  deviation(variable: number): number {
    const status = this.status[this.parameters.indexOf(variable)];
    if (status === 'fixed') return 0;
    if (status !== 'estimated') return status === 'undetermined' ? Infinity : NaN;
    // Squares would underflow for a parameter near 1e-170.
    return Math.hypot(...this.axes.map((axis) => axis[variable])) * Math.sqrt(this.noise.variance);
  }

  /** By index, in natural units. */
  standardErrors(): Float64Array {
    const { parameters } = this;
    const errors = new Float64Array(parameters.size);
    this.solution.x.forEach((coordinate, variable) => {
      const index = parameters.indexOf(variable);
      const stretch = parameters.isLog(variable) ? Math.exp(coordinate) : 1;
      errors[index] = stretch * this.deviation(variable);
    });
    return errors;
  }

  /** By index. It is NaN beside a parameter with no error bar, and 0 beside a fixed one. */
  correlation(): number[][] {
    const { parameters, status } = this;
    const unitRows = new Array<Float64Array | undefined>(parameters.size);
    for (const variable of this.solution.x.keys()) {
      const row = Float64Array.from(this.axes, (axis) => axis[variable]);
      const length = Math.hypot(...row);
      const index = parameters.indexOf(variable);
      if (status[index] === 'estimated') unitRows[index] = row.map((value) => value / length);
    }
    return status.map((first, i) =>
      status.map((second, j) => {
        if (first === 'fixed' || second === 'fixed') return Number(i === j);
        const [a, b] = [unitRows[i], unitRows[j]];
        if (!a || !b) return NaN;
        const cosine = i === j ? 1 : dot(a, b);
        return Math.max(-1, Math.min(1, cosine));
      }),
    );
  }

  covariance(): number[][] {
    const errors = this.standardErrors();
    return this.correlation().map((row, i) =>
      row.map((correlation, j) => {
        if (i === j) return errors[i] ** 2;
        return correlation === 0 ? 0 : correlation * (errors[i] * errors[j]);
      }),
    );
  }

  private get axes(): readonly Float64Array[] {
    return this.inverse?.axes ?? [];
  }

  private mark(variables: Iterable<number>, status: ParameterStatus): void {
    for (const variable of variables) this.status[this.parameters.indexOf(variable)] = status;
  }

  private list(variables: readonly number[]): string {
    return listNames(variables, (variable) => this.parameters.variableName(variable));
  }
}

/** The coordinates that flat directions move, joined where two directions share one. */
function entangledGroups(flat: readonly Float64Array[]): number[][] {
  let groups: Set<number>[] = [];
  for (const direction of flat) {
    const moved = [...direction.keys()].filter((variable) => direction[variable] !== 0);
    const linked = groups.filter((group) => moved.some((variable) => group.has(variable)));
    groups = groups.filter((group) => !linked.includes(group));
    groups.push(new Set([...moved, ...linked.flatMap((group) => [...group])]));
  }
  return groups.map((group) => [...group].sort((a, b) => a - b));
}
