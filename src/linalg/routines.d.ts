// scripts/worker-modules.js makes this at build time.

declare module 'virtual:linalg-routines' {
  const base64: string;
  export default base64;
}
