/**
 * tfjs-core ships its gradients and chained ops as modules that Node cannot load and that import
 * a second copy of the library. This bundles just the two lists, against the user's copy.
 * It runs on install and before a build.
 */

import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const CORE = '@tensorflow/tfjs-core';
const OUTPUT = new URL('../src/autodiff/record/tfjs-extras.js', import.meta.url);
const require = createRequire(import.meta.url);
const dist = dirname(require.resolve(CORE));

const NOTICE = `/*! @license
 * Contains the gradients and chained ops of TensorFlow.js, changed to import the public API.
 * Copyright Google LLC. Licensed under the Apache License, Version 2.0:
 * http://www.apache.org/licenses/LICENSE-2.0
 */
/* eslint-disable -- written by scripts/bundle-tfjs-extras.js */`;

/** Internal names, as expressions in the public API. Nothing already registered is replaced. */
const INTERNALS = {
  ENGINE: 'tf.engine()',
  registerGradient: `(config) => {
    bundledGradients.set(config.kernelName, { ...config });
    if (!tf.getGradient(config.kernelName)) tf.registerGradient(config);
  }`,
  getGlobalTensorClass: `((prototype) => () => ({ prototype }))(
    new Proxy(globalThis._tfGlobals.get('Tensor').prototype, {
      set: (prototype, name, method) => name in prototype || Reflect.set(prototype, name, method),
    }),
  )`,
  convertToTensor: '(x) => (x instanceof tf.Tensor ? x : tf.tensor(x))',
};

/** Modules of helpers, and the public namespaces that hold the same functions. */
const NAMESPACES = {
  util: 'util',
  'ops/axis_util': 'backend_util',
  'ops/broadcast_util': 'backend_util',
  'ops/conv_util': 'backend_util',
  'ops/slice_util': 'slice_util',
};

/** Where a module's export is found in the public API, if it is. */
function publicExpression(module, name) {
  if (name in INTERNALS) return INTERNALS[name];
  const tf = require(CORE);
  const namespace = NAMESPACES[module];
  if (namespace) return `tf.${namespace}.${name}`;
  return name in tf ? `tf.${name}` : undefined;
}

/** Rewrites a module's imports of public things, and leaves private ones to be bundled. */
function redirectImports(source, path) {
  const imports = /^import (?:\{([^}]*)\}|\* as (\w+)) from '([^']+)';$/gm;
  let body = source;
  for (const [statement, names, alias, from] of source.matchAll(imports)) {
    const module = relative(dist, resolve(dirname(path), from)).replaceAll(sep, '/');
    const bindings = names?.split(',').map((name) => name.trim().split(' as ')) ?? [];
    const replacement = alias
      ? NAMESPACES[module] && `const ${alias} = tf.${NAMESPACES[module]};`
      : bindings
          .map(([name, local = name]) => {
            const expression = publicExpression(module, name);
            return expression
              ? `import ${local} from ${JSON.stringify(`public:${expression}`)};`
              : `import { ${name} as ${local} } from '${from}';`;
          })
          .join('\n');
    body = body.replace(statement, () => replacement ?? statement);
  }
  return body;
}

await build({
  stdin: {
    contents: `import './public/chained_ops/register_all_chained_ops'; import './register_all_gradients';`,
    resolveDir: dist,
  },
  outfile: fileURLToPath(OUTPUT),
  bundle: true,
  format: 'esm',
  legalComments: 'none',
  ignoreAnnotations: true,
  minify: true,
  banner: {
    js: `${NOTICE}\nimport * as tf from '${CORE}';\nexport const bundledGradients = new Map();`,
  },
  plugins: [
    {
      name: 'redirect-imports',
      setup(builder) {
        // One tiny module for each public name, so that the bundle looks each up once.
        builder.onResolve({ filter: /^public:/ }, ({ path }) => ({ path, namespace: 'public' }));
        builder.onLoad({ filter: /./, namespace: 'public' }, ({ path }) => ({
          contents: `export default ${path.slice('public:'.length)};`,
        }));
        builder.onLoad({ filter: /\.js$/ }, async ({ path }) => ({
          contents: redirectImports(await readFile(path, 'utf8'), path),
        }));
      },
    },
  ],
});
