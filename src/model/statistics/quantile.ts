/**
 * The q for which [−q, q] holds `level` of Student's t distribution, or of the normal one if `dof`
 * is infinite. The libraries load on first need, since that of t is large.
 */
export async function criticalValue(level: number, dof: number): Promise<number> {
  const tail = (1 - level) / 2;
  if (dof === Infinity) {
    const { default: normal } = await import('@stdlib/stats-base-dists-normal-quantile');
    return -normal(tail, 0, 1);
  }
  const { default: student } = await import('@stdlib/stats-base-dists-t-quantile');
  return -student(tail, dof);
}
