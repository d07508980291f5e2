// scripts/worker-modules.js makes this at build time.

declare module 'virtual:drivers' {
  const base64: string;
  export default base64;
}
