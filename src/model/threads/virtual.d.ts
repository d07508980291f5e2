// scripts/worker-modules.js makes these at build time.

declare module 'virtual:worker-source' {
  const source: string;
  export default source;
}

declare module 'virtual:workerpool' {
  import type * as workerpool from 'workerpool';
  export default function (
    require?: (name: string) => unknown,
    process?: unknown,
  ): typeof workerpool;
}
