/** Gives a bare tfjs-core what ordinary tfjs code expects. */

import './tfjs-extras.js';
