/** Vite's way to import the address of a file. */
declare module '*.wasm?url' {
  const url: string;
  export default url;
}
