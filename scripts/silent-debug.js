/**
 * An esbuild plugin that replaces `debug`, the logger that some bundled @stdlib packages call, by
 * one that prints nothing. It requires Node's modules, which a browser and an ES module lack.
 */
export const silentDebug = {
  name: 'silent-debug',
  setup(build) {
    build.onResolve({ filter: /^debug$/ }, ({ path }) => ({ path, namespace: 'silent' }));
    build.onLoad({ filter: /^debug$/, namespace: 'silent' }, () => ({
      contents: 'module.exports = () => () => {};',
    }));
  },
};
