/**
 * `import 'trustfit/vite'` has Vite emit tfjs's .wasm files, for `runtime: 'tfjs'`. It does not import
 * the backend itself, which would make every tfjs call throw until `tf.ready()` is awaited.
 */

import simd from '@tensorflow/tfjs-backend-wasm/dist/tfjs-backend-wasm-simd.wasm?url';
import threaded from '@tensorflow/tfjs-backend-wasm/dist/tfjs-backend-wasm-threaded-simd.wasm?url';
import plain from '@tensorflow/tfjs-backend-wasm/dist/tfjs-backend-wasm.wasm?url';
import { wasmFiles } from './wasm-files.js';

wasmFiles.urls = {
  'tfjs-backend-wasm.wasm': plain,
  'tfjs-backend-wasm-simd.wasm': simd,
  'tfjs-backend-wasm-threaded-simd.wasm': threaded,
};
