/** Where a bundler put tfjs's .wasm files, by file name. `runtime: 'tfjs'` reads it when it starts. */
export const wasmFiles: { urls?: Record<string, string> } = {};
