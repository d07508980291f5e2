import type { LoopState } from '../loop/state.js';
import type { Path } from './probe.js';

/** Heights at which a rise is measured, in multiples of the noise. They are equal factors apart. */
const HEIGHTS = [1e1, 1e3, 1e5];
/** In sizes of the variable that moves most. */
const FURTHEST = 16 ** 2;
const BISECTIONS = 30;

/**
 * Whether the rise near this distance is the end of a slope that flattens towards infinity. Such a
 * slope gains each factor in height over no more ground than the last. A hinge needs ever more.
 */
export function endsFlatteningSlope(
  { fx, startValue, epsilon }: LoopState,
  path: Path,
  distance: number,
  noise: number,
): boolean {
  const blur = Math.max(noise, epsilon * (startValue - fx));
  const [low, middle, high] = HEIGHTS.map((height) => {
    const isAbove = (at: number): boolean => path(at) > height * blur;
    let [level, risen] = [0, distance];
    for (; !isAbove(risen); risen *= 2) if (Math.abs(risen) > FURTHEST) return NaN;
    for (let k = 0; k < BISECTIONS; k++) {
      if (isAbove((level + risen) / 2)) risen = (level + risen) / 2;
      else level = (level + risen) / 2;
    }
    return Math.abs(risen);
  });
  return middle - low > 1e-4 * low && high - middle < 2 * (middle - low);
}
