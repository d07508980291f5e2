/** What surrounds the loop: checks, fixed variables, limits, callbacks, display and the result. */

import { type Box, checkStart, type NameOf } from '../bounds/box.js';
import { listActiveBounds } from '../bounds/contact.js';
import { FreeVariables } from '../bounds/free-variables.js';
import { counted } from '../problem/capabilities.js';
import type { Objective } from '../problem/objective.js';
import { type Evaluations, isConvergence, type OptimizeResult } from '../problem/result.js';
import { type Trace, writeRecord } from '../problem/trace.js';
import { formatIteration } from './display.js';
import { type OptimizeOptions, type Settings, withDefaults } from './options.js';
import type { CreatePolicy } from './policy.js';
import { describeTermination, type Termination } from './termination.js';
import { TrustRegion } from './trust-region.js';

export interface Problem {
  readonly objective: Objective;
  readonly x0: ArrayLike<number>;
  /** One number for all variables, or one for each. Equal bounds fix a variable. */
  readonly lower?: ArrayLike<number> | number;
  readonly upper?: ArrayLike<number> | number;
}

export interface NamedProblem extends Problem {
  readonly nameOf?: NameOf;
}

/** A result whose history has not been spelt out. */
export interface Solution extends Omit<OptimizeResult, 'history'> {
  readonly trace: Trace;
}

/** One solve, advanced an iteration at a time so that its caller can pause between them. */
export class Driver {
  private readonly run: TrustRegion;
  private readonly box: Box;
  private readonly free: FreeVariables | undefined;
  private readonly deadline: number;
  private readonly evaluations: Evaluations = { value: 0, gradient: 0, hessian: 0, hvp: 0 };
  private readonly trace: number[] = [];

  constructor(
    private readonly problem: NamedProblem,
    private readonly options: OptimizeOptions,
    defaults: Settings,
    createPolicy: CreatePolicy,
  ) {
    const settings = withDefaults(options, defaults);
    const { nameOf = (index) => `x[${index}]` } = problem;
    this.deadline = settings.maxTimeMs + (settings.maxTimeMs < Infinity ? performance.now() : 0);
    const { x, box } = checkStart(problem.x0, problem.lower, problem.upper, nameOf);
    const hasFixed = box.isBounded && box.lower.some((lower, i) => lower === box.upper[i]);
    const free = hasFixed ? new FreeVariables(x, box) : undefined;
    const objective = counted(problem.objective, this.evaluations);
    this.box = box;
    this.free = free;
    this.run = new TrustRegion(
      {
        objective: free?.restrict(objective) ?? objective,
        x: free?.gather(x) ?? x,
        box: free?.box ?? box,
        settings,
        evaluations: this.evaluations,
        nameOf: free ? (index) => nameOf(free.indices[index]) : nameOf,
        isInterrupted: () => this.interruption() !== undefined,
      },
      createPolicy,
    );
  }

  /** Evaluates the start, or takes one iteration. Returns whether the solve goes on. */
  advance(): boolean {
    const { run } = this;
    const isStart = this.trace.length === 0;
    const limit = isStart ? undefined : (this.interruption() ?? this.iterationLimit());
    if (limit) run.stop(limit);
    else if (isStart) run.start();
    else run.iterate();
    if (!limit) this.report();
    return !run.termination;
  }

  private interruption(): Termination | undefined {
    if (this.options.signal?.aborted) return { reason: 'aborted', evidence: 'the signal fired' };
    if (this.deadline === Infinity || performance.now() < this.deadline) return undefined;
    const evidence = `${this.run.settings.maxTimeMs} ms passed`;
    return { reason: 'maxtime', evidence, remedy: 'Raise maxTimeMs, or go on from this point.' };
  }

  private iterationLimit(): Termination | undefined {
    if (this.run.iterations < this.run.settings.maxIterations) return undefined;
    return {
      reason: 'maxiter',
      evidence: 'no convergence test was met',
      remedy: 'Raise maxIterations or start nearer. Check that there is a minimum, and no kink.',
    };
  }

  private report(): void {
    const { run } = this;
    const { display, onIteration } = this.options;
    const { iterations: iteration, fx, gradientNorm, radius } = run;
    const { length: stepNorm, ratio, accepted } = run.last;
    const record = { iteration, fx, gradientNorm, stepNorm, radius, ratio, accepted };
    writeRecord(this.trace, record);
    if (display === 'iteration') console.log(formatIteration(record));
    if (run.iterations > 0 && onIteration?.({ ...record, x: this.fullPoint().slice() }) === true) {
      run.stop({ reason: 'aborted', evidence: 'onIteration returned true' });
    }
  }

  private fullPoint(): Float64Array {
    return this.free?.expand(this.run.x) ?? this.run.x;
  }

  /** Call once `advance` has returned false. */
  finish(): Solution {
    const { run, options } = this;
    const termination = run.termination!;
    const success = isConvergence(termination.reason);
    if (success && run.box.isBounded) run.snapToBounds();
    const x = this.fullPoint();
    const message = describeTermination(termination, run.iterations);
    if (options.display === 'final' || options.display === 'iteration') {
      console.log([message, ...run.warnings].join('\n'));
    }
    const { subspace, hessian } = run.lastMethod;
    return {
      x,
      fx: run.fx,
      gradient: this.free ? this.fullGradient(x) : run.gradient,
      success,
      terminationReason: termination.reason,
      message,
      iterations: run.iterations,
      evaluations: this.evaluations,
      activeBounds: listActiveBounds(x, this.box),
      warnings: run.warnings,
      method: { subspace: subspace.name, hessian: hessian.name },
      // The copy has no room to spare.
      trace: this.trace.slice(),
    };
  }

  private fullGradient(x: Float64Array): Float64Array {
    const gradient = new Float64Array(x.length);
    this.evaluations.gradient++;
    this.problem.objective.gradient(x, gradient);
    return gradient;
  }
}
