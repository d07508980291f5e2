import { norm, pseudoRandom } from '../../linalg/vector.js';
import { isOnBound } from '../bounds/contact.js';
import type { Candidate } from '../loop/policy.js';
import { ConjugateGradients } from '../step/subspace/cg.js';
import type { Probe } from './probe.js';

/** Lengths to try along a direction of negative curvature, in scaled units, the likeliest first. */
const LENGTHS = [0, -1, -2, -3, -4, -6, -9, -13, 2, 5, 9, -18, 14, -24, 20, -32, 28, -42].flatMap(
  (exponent) => [4 ** exponent, -(4 ** exponent)],
);
/** A radius that no step reaches, and whose square is finite. */
const UNLIMITED = 1e100;
const CONE_STARTS = 8;

/**
 * A lower point, if the curvature at this one is negative in some direction. The gradient may have
 * no part in such a direction, as at a maximum or on a line of symmetry, so it is sought by at most
 * `maxProducts` conjugate gradient steps from a random vector.
 */
export function leaveSaddle(probe: Probe, maxProducts: number): Candidate | undefined {
  const { run } = probe;
  const descend = (direction: Float64Array | undefined): Candidate | undefined => {
    const route = { noise: run.noise, passed: LENGTHS.length };
    const seen = direction && probe.walk(probe.line(direction), LENGTHS, route);
    return seen?.kind === 'fall' ? seen.lowest : undefined;
  };
  const direction = findNegativeCurvature(probe, maxProducts);
  let lower = descend(direction);
  for (let seed = 0; direction && !lower && seed < CONE_STARTS; seed++) {
    lower = descend(findInwardCurvature(probe, seed, maxProducts));
  }
  return lower;
}

/** A direction of unit scaled length, in the original variables. */
function findNegativeCurvature(probe: Probe, maxProducts: number): Float64Array | undefined {
  const { run, point: work } = probe;
  const model = run.model();
  for (let i = 0; i < model.size; i++) {
    work[i] = model.stretch[i] === 0 ? 0 : pseudoRandom(i, 0) * Math.sqrt(model.diagonal[i]);
  }
  const search = new ConjugateGradients(model);
  search.prepare();
  const tolerance = Math.sqrt(run.epsilon);
  search.minimise(work, UNLIMITED, tolerance, maxProducts, work);
  if (!search.foundNegativeCurvature) return undefined;

  const { direction } = search;
  const curvature = model.times(direction, work);
  let ordinary = 0;
  for (let i = 0; i < model.size; i++)
    ordinary += run.hessianDiagonal[i] * (model.stretch[i] * direction[i]) ** 2;
  if (curvature >= -tolerance * ordinary) return undefined;
  const length = norm(direction);
  return direction.map((entry, i) => (entry / length) * model.stretch[i]);
}

/**
 * In a corner of the box, the direction found may lead outside while another leads down inside.
 * Deciding that is NP-hard (Murty & Kabadi 1987), so this only tries: a power iteration for the
 * lowest curvature, projected onto the directions that stay in the box.
 */
function findInwardCurvature(
  { run, point: image }: Probe,
  seed: number,
  maxProducts: number,
): Float64Array | undefined {
  const { x, box } = run;
  const model = run.model();
  const { stretch, diagonal } = model;
  if (!x.some((_, i) => stretch[i] > 0 && isOnBound(x, box, i))) return undefined;
  const inward = x.map(
    (value, i) => Number(value === box.lower[i]) - Number(value === box.upper[i]),
  );
  const direction = inward.map((sign, i) => {
    // The power lets a few variables lead, and other ones for each seed.
    const entry = stretch[i] === 0 ? 0 : pseudoRandom(i, seed) ** 5 / Math.sqrt(diagonal[i]);
    return sign === 0 ? entry : sign * Math.abs(entry);
  });
  for (let products = 0; products < maxProducts; products++) {
    const length = norm(direction);
    if (!(length > 0)) break;
    for (let i = 0; i < x.length; i++) direction[i] /= length;
    if (model.times(direction, image) < 0) return direction.map((entry, i) => entry * stretch[i]);
    let [size, pull] = [0, 0];
    for (let i = 0; i < x.length; i++) {
      size += diagonal[i] * direction[i] ** 2;
      pull += image[i] ** 2 / diagonal[i];
    }
    const rate = Math.sqrt(size / pull) / 2;
    for (let i = 0; i < x.length; i++) {
      direction[i] -= (rate * image[i]) / diagonal[i];
      if (inward[i] * direction[i] < 0) direction[i] = 0;
    }
  }
  return undefined;
}
