/** tfjs's gradients and chained ops. `npm install` makes the module: scripts/bundle-tfjs-extras.js. */

import '@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.js';
import type { GradConfig } from '@tensorflow/tfjs-core';

/** The gradients that tfjs ships, by kernel, whatever is registered now. */
export const bundledGradients: ReadonlyMap<string, GradConfig>;
