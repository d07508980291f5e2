/** Says what a whole Jacobian costs, and whether it is the same at every point. */

import { dependencies, type Node, Stage } from '../primitives/node.js';
import { workOf } from '../primitives/work.js';
import { remember } from '../../kernels/remember.js';
import type { Derivatives } from './derivatives.js';

export interface JacobianPlan {
  /** Whether the residuals are linear in the parameters, apart from any steps. */
  readonly isConstant: boolean;
  /** The arithmetic operations in one column, at most. */
  readonly columnWork: number;
}

const plans = new WeakMap<Derivatives, JacobianPlan>();

export function planJacobian(derivatives: Derivatives): JacobianPlan {
  return remember(plans, derivatives, () => {
    const { x, direction } = derivatives;
    const nodes = dependencies(derivatives.outputsFor('jvp'));
    const isDirection = (node: Node): boolean =>
      (node.op === 'view' ? node.inputs[0] : node) === direction;
    // Along one parameter, a product with the parameters only picks a line of the other factor.
    const inColumn = (node: Node): number =>
      node.op === 'matmul' && node.inputs.some(isDirection) ? node.size : workOf(node);
    const directed = nodes.filter(({ stage }) => stage === Stage.direction);
    return {
      isConstant: !nodes.includes(x),
      columnWork: directed.reduce((total, node) => total + inColumn(node), 0),
    };
  });
}
