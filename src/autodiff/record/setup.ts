/** Gives a bare tfjs-core what ordinary tfjs code expects: gradients, chained ops and a backend. */

import './tfjs-extras.js';
import { registerEagerBackend } from './eager.js';

registerEagerBackend();
