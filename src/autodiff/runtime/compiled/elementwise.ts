/** The elementwise primitives on a pair of lanes. */

import { elementwise, type ElementwiseOp } from '../../graph/elementwise.js';
import { type Bytes, call, f64x2, Type } from '../../wasm/instructions.js';
import type { Code, Signature } from '../../wasm/module.js';
import { callByLane, type LaneFunction, vectorFunctions } from '../../wasm/vector-math.js';

export interface Value {
  /** Cheap to repeat: a local or a constant. */
  readonly bytes: Bytes;
  readonly constant?: number;
  /** For a comparison: the same truth, as a mask. */
  readonly mask?: Bytes;
}

const { and, lt, ne, select } = f64x2;
const ZERO = f64x2.const(0);
const ONE = f64x2.const(1);

const comparisons = { less: lt, lessEqual: f64x2.le, equal: f64x2.eq };

const instructions = {
  add: f64x2.add,
  sub: f64x2.sub,
  mul: f64x2.mul,
  strongMul: (a: Bytes, b: Bytes) => and(f64x2.mul(a, b), and(ne(a, ZERO), ne(b, ZERO))),
  div: f64x2.div,
  neg: f64x2.neg,
  abs: f64x2.abs,
  sign: (a: Bytes) => select(lt(ZERO, a), ONE, select(lt(a, ZERO), f64x2.const(-1), a)),
  sqrt: f64x2.sqrt,
  floor: f64x2.floor,
  ceil: f64x2.ceil,
  trunc: f64x2.trunc,
  round: f64x2.nearest,
};

function has<Table extends object>(table: Table, op: string): op is string & keyof Table {
  return op in table;
}

/** The JavaScript functions that code for these ops calls. */
export function importsFor(ops: Iterable<ElementwiseOp>): Map<string, Signature> {
  const imports = new Map<string, Signature>();
  for (const op of ops) {
    const isNative = has(instructions, op) || has(comparisons, op) || has(vectorFunctions, op);
    const isSpecial = ['min', 'max', 'select', 'detach'].includes(op);
    // The vector forms of sine, cosine and power leave rare arguments to JavaScript.
    if ((isNative || isSpecial) && !['sin', 'cos', 'pow'].includes(op)) continue;
    const parameters = Array.from({ length: elementwise[op].length }, () => Type.f64);
    imports.set(op, { parameters, results: [Type.f64] });
  }
  return imports;
}

export function emitElementwise(
  code: Code,
  op: ElementwiseOp,
  operands: readonly Value[],
  { count, inline }: { count: number; inline: boolean },
): Value {
  const [first, second] = operands;
  const args = operands.map(({ bytes }) => bytes);
  const [a, b, c] = args;
  const kept = (bytes: Bytes): Value => ({ bytes: code.keep(bytes) });
  if (op === 'detach') return first;
  if (op === 'select') return kept(select(first.mask ?? ne(a, ZERO), b, c));
  if (op === 'min' || op === 'max') {
    const quick = op === 'min' ? f64x2.pmin : f64x2.pmax;
    if (Number.isFinite(second.constant)) return kept(quick(a, b));
    return kept(Number.isFinite(first.constant) ? quick(b, a) : f64x2[op](a, b));
  }
  if (has(instructions, op)) return kept(instructions[op](a, b));
  if (has(comparisons, op)) {
    const mask = code.keep(comparisons[op](a, b));
    return { bytes: code.keep(and(mask, ONE)), mask };
  }
  if (!has(vectorFunctions, op)) return kept(callByLane(code, op, args, count));

  const write: LaneFunction = vectorFunctions[op];
  if (inline) return kept(write(code, a, b));
  const signature = { parameters: args.map(() => Type.v128), results: [Type.v128] };
  const shared = code.module.define(op, signature, (body) =>
    body.emit(write(body, body.parameter(0), body.parameter(1))),
  );
  return kept(call(shared, ...args));
}
