/** Names in messages. */

export { suggestName } from '../../functions/index.js';
export { listNames } from '../../optimizer/problem/arguments.js';
