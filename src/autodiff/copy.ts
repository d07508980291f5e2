/** As `out.set(values, start)`, whose call costs more than a short loop. */
export function copyInto(out: Float64Array, start: number, values: Float64Array): void {
  if (values.length > 32) out.set(values, start);
  else for (let i = 0; i < values.length; i++) out[start + i] = values[i];
}
