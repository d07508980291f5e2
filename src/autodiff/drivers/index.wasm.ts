/** The exports of the WebAssembly build. A run makes a few objects, which the next one overwrites. */

import * as drivers from './index.js';

export function integrate(): void {
  heap.reset();
  drivers.integrate();
}

export function solveSystem(): void {
  heap.reset();
  drivers.solveSystem();
}

export function solveEach(): void {
  heap.reset();
  drivers.solveEach();
}
