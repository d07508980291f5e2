declare module '@tensorflow/tfjs-backend-wasm/dist/tf-backend-wasm.es2017.js' {
  import type * as backend from '@tensorflow/tfjs-backend-wasm';

  const copy: typeof backend;
  export default copy;
}
