import { interpreter } from '../runtime/interpreter.js';
import type { Runtime, RuntimeName } from '../runtime/runtime.js';
import type { Derivatives } from './derivatives.js';

export async function chooseRuntime(
  name: RuntimeName | undefined,
  derivatives: Derivatives,
  warnings: string[],
): Promise<Runtime> {
  void [name, derivatives, warnings];
  return interpreter;
}
