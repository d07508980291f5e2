import { compilerObstacle, compilerWith } from '../runtime/compiled/index.js';
import type { Team } from '../runtime/compiled/team.js';
import { interpreter } from '../runtime/interpreter.js';
import type { Runtime, RuntimeName } from '../runtime/runtime.js';
import type { Derivatives } from './derivatives.js';

/**
 * Compiling costs about as much for each node as interpreting it a few hundred times, so it is
 * repaid only if nodes hold several elements. The choice rests on the graph alone, never on what
 * is cached, so that a call gives the same bits each time.
 */
const COMPILED_FROM_ELEMENTS_PER_NODE = 2;

export interface RuntimeOptions {
  readonly runtime?: RuntimeName;
  /** How many solves the function is for. */
  readonly solves?: number;
  /** Given the operations in one evaluation, may offer threads to share them until `release`. */
  readonly hireTeam?: (work: number) => Team | undefined;
}

export async function chooseRuntime(
  { runtime: name, solves = 1, hireTeam }: RuntimeOptions,
  { work, nodeCount }: Derivatives,
  warnings: string[],
): Promise<Runtime> {
  if (name === 'tfjs') return (await import('../runtime/tfjs/index.js')).loadTfjsRuntime();
  if (name === 'interpreted') return interpreter;
  if (!name && solves * work < COMPILED_FROM_ELEMENTS_PER_NODE * nodeCount) return interpreter;
  const obstacle = compilerObstacle();
  if (obstacle === null) return compilerWith(hireTeam?.(work));
  const cause = `WebAssembly with SIMD is not available here (${obstacle})`;
  if (name === 'compiled') {
    throw new Error(`Option "runtime" is 'compiled', but ${cause}. Leave the option out.`);
  }
  warnings.push(
    `${cause}, so the slower interpreter ran. ` +
      "Under a content security policy, add 'wasm-unsafe-eval' to script-src.",
  );
  return interpreter;
}
