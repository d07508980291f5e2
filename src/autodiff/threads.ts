/** What work on other threads needs. Unlike the main entry, it does not load tfjs. */

export { pack, type PortableFunction, unpack } from './objective/portable.js';
export { assist, type Invitation, Team } from './runtime/compiled/team.js';
export { unlessRefused } from '../kernels/wasm/host.js';
