import { odeWorkspace } from '../../drivers/integrator.js';
import {
  DriverOutcome,
  OdeMethod,
  OdeSetting,
  OUTCOME_AT,
  PLACE_AT,
} from '../../drivers/protocol.js';
import {
  MOST_IMPLICIT_VARIABLES,
  type OdeAttributes,
  odeShape,
  sizesOf,
  toleranceOf,
} from '../../primitives/ode.js';
import type { Node } from '../../primitives/node.js';
import { OdeBodies } from './ode-bodies.js';
import { AGAIN, listSettings, type LoopPlan, type SpaceMaker } from './plan.js';
import type { BodyCode } from './space.js';

export function planOde(attrs: OdeAttributes, makeSpace: SpaceMaker): LoopPlan {
  const { variables, outputs, jumps, directions } = sizesOf(attrs);
  const system = new OdeBodies(attrs);
  const { switched, jets } = system;
  const space = makeSpace(system.graph);
  const [size] = odeShape(attrs);
  const [sizesAt, result] = [space.reserve(variables), space.reserve(size)];
  const fixed = system.start();
  const start = space.addCold(Object.values(fixed));
  const fixedAt = (name: keyof typeof fixed): number =>
    start.outputs[Object.keys(fixed).indexOf(name)];
  const codeOf = (node: Node | false | undefined): BodyCode | undefined =>
    node ? space.addHot([node]) : undefined;
  const slope = space.addHot([system.slope()]);
  const modes = codeOf(switched.count > 0 && switched.modes());
  const jump = codeOf(jumps > 0 && system.jump());
  const [cross, observe] = [codeOf(system.cross()), codeOf(system.observe())];
  const method =
    attrs.method === 'auto' && variables > MOST_IMPLICIT_VARIABLES ? 'nonstiff' : attrs.method;

  const arrange = (
    hasJacobian: boolean,
  ): { bodies: (BodyCode | undefined)[]; writeSettings(heap: Float64Array): void } => {
    const jacobian = codeOf(hasJacobian && system.jacobian());
    const writeSettings = listSettings(OdeSetting, {
      variables,
      columns: jets.columns,
      reportedColumns: directions ** attrs.order,
      outputs,
      jumps,
      switches: switched.count,
      roundingSwitches: switched.roundings,
      method: OdeMethod[method],
      rtol: toleranceOf(attrs),
      maxSteps: attrs.maxSteps,
      hasJacobian,
      dependsOnTime: switched.readsTime(),
      outputsMove: observe !== undefined,
      switchesMove: cross !== undefined,
      timeAt: space.startOf(system.time),
      stateAt: space.startOf(system.state),
      indexAt: space.startOf(system.index),
      modesBeforeAt: space.startOf(system.modes.before),
      modesAfterAt: space.startOf(system.modes.after),
      slopeAt: slope.outputs[0],
      jacobianAt: jacobian?.outputs[0],
      modesAt: modes?.outputs[0],
      jumpedAt: jump?.outputs[0],
      crossedAt: cross?.outputs[0],
      observedAt: observe?.outputs[0],
      initialAt: fixedAt('initial'),
      startTimeAt: fixedAt('startTime'),
      timesAt: fixedAt('times'),
      timeOrderAt: fixedAt('timeOrder'),
      jumpTimesAt: fixedAt('jumpTimes'),
      jumpOrderAt: fixedAt('jumpOrder'),
      atolAt: fixedAt('atol'),
      sizesAt,
      unitsAt: fixedAt('units'),
      resultAt: result,
      workspaceAt: space.reserve(odeWorkspace(variables, jets.columns, hasJacobian)),
    });
    // In the order of `OdeBody`.
    return { bodies: [slope, jacobian, modes, jump, cross, observe], writeSettings };
  };
  let arranged = arrange(method === 'stiff');

  return {
    space,
    operands: [sizesAt, ...system.parameters.map((input) => space.startOf(input))],
    result,
    run(heap) {
      const fail = (clause: string): string => (heap.fill(NaN, result, result + size), clause);
      if (Number.isNaN(heap[sizesAt])) return fail('whose states could not be computed');
      const { bodies, writeSettings } = arranged;
      writeSettings(heap);
      for (const code of [start, ...bodies]) if (code) space.functionsOf(code).setUp();
      space.drive('integrate', bodies);
      const outcome = heap[OUTCOME_AT];
      if (outcome === DriverOutcome.done) return undefined;
      if (outcome !== DriverOutcome.needsJacobian) {
        return fail(explain(attrs, outcome, heap[PLACE_AT], heap[fixedAt('startTime')]));
      }
      arranged = arrange(true);
      return AGAIN;
    },
  };
}

function explain(
  attrs: OdeAttributes,
  outcome: DriverOutcome,
  time: number,
  start: number,
): string {
  const at = `t = ${Number(time.toPrecision(7))}`;
  const what = attrs.order === 0 ? 'solution' : "solution's derivative by a parameter";
  if (outcome === DriverOutcome.badTime) {
    return `which was given the time ${time}. Each must be finite and not before t0, which is ${start}`;
  }
  if (outcome === DriverOutcome.notFinite) {
    return `which stopped at ${at}, where the ${what} or its slope is not finite. Check the initial values and the equations there`;
  }
  if (outcome === DriverOutcome.blowUp) {
    return (
      `which stopped at ${at}, where the ${what} blows up or leaves the domain of the equations. ` +
      'Use parameters for which it exists up to the last time'
    );
  }
  const remedy =
    attrs.method === 'nonstiff'
      ? "If the system is stiff, leave out `method: 'nonstiff'`. Otherwise raise"
      : sizesOf(attrs).variables > MOST_IMPLICIT_VARIABLES
        ? `The stiff method takes at most ${MOST_IMPLICIT_VARIABLES} states. Use fewer, or raise`
        : 'Use parameters with slower changes, or raise';
  return `which stopped at ${at} after ${attrs.maxSteps} steps. ${remedy} its option maxSteps or rtol`;
}
