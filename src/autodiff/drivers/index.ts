/** The iterations of `odeint` and `root`. They work on a heap, and call the user's body by number. */

import { BracketedNewton } from './bracketed-newton.js';
import { DampedNewton } from './damped-newton.js';
import { Integrator } from './integrator.js';

export function integrate(): void {
  new Integrator().run();
}

export function solveSystem(): void {
  new DampedNewton().run();
}

export function solveEach(): void {
  new BracketedNewton().run();
}
