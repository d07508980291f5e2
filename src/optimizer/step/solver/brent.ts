/**
 * A root of `f` between `a` and `b`, by inverse quadratic interpolation guarded by bisection
 * (Brent 1973, ch. 4). Returns NaN unless |f| ≤ `tolerance` is reached in `maxSteps`.
 */
export function brentRoot(
  f: (t: number) => number,
  a: number,
  b: number,
  tolerance: number,
  maxSteps: number,
): number {
  let [best, fBest] = [b, f(b)];
  let [opposite, fOpposite] = [a, f(a)];
  let [previous, fPrevious] = [opposite, fOpposite];
  let move = b - a;
  let moveBefore = move;
  for (let steps = 0; ; steps++) {
    if (Math.abs(fOpposite) < Math.abs(fBest)) {
      [previous, fPrevious] = [best, fBest];
      [best, fBest] = [opposite, fOpposite];
      [opposite, fOpposite] = [previous, fPrevious];
    }
    if (Math.abs(fBest) <= tolerance) return best;
    if (steps === maxSteps || !(fBest * fOpposite < 0)) return NaN;

    const toPrevious = ((previous - best) * fBest) / (fBest - fPrevious);
    const toOpposite = ((opposite - best) * fBest) / (fBest - fOpposite);
    const interpolated =
      previous === opposite
        ? toOpposite
        : (toPrevious * fOpposite - toOpposite * fPrevious) / (fOpposite - fPrevious);
    const fraction = interpolated / (opposite - best);
    if (fraction > 0 && fraction < 0.75 && Math.abs(interpolated) < Math.abs(moveBefore) / 2) {
      [moveBefore, move] = [move, interpolated];
    } else {
      moveBefore = move = (opposite - best) / 2;
    }

    [previous, fPrevious] = [best, fBest];
    best += move;
    fBest = f(best);
    if (fBest * fOpposite > 0) [opposite, fOpposite] = [previous, fPrevious];
  }
}
