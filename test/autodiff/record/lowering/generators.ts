/**
 * Random calls of each lowered op. A call that tfjs refuses is dropped by the test. They avoid the
 * CPU backend's own faults, which docs/ops.md lists.
 */

import * as tf from '@tensorflow/tfjs';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { uniformInt } from 'pure-rand/distribution/uniformInt';

const NUMERIC = ['float32', 'int32'];
const ALL = [...NUMERIC, 'bool'];

export class Draw {
  readonly log = [];
  private readonly random;

  constructor(seed: number) {
    this.random = xoroshiro128plus(seed);
    this.random.jump();
  }

  private next = (low, high) => uniformInt(this.random, low, high);
  private noted = (value) => (this.log.push(value), value);
  int = (low, high) => this.noted(this.next(low, high));
  pick = (...options) => this.noted(options[this.next(0, options.length - 1)]);
  flag = () => this.pick(false, true);
  ints = (count, low, high) =>
    this.noted(Array.from({ length: count }, () => this.next(low, high)));
  shape = (least = 0, most = 3) => this.ints(this.next(least, most), 1, 4);
  axis = ({ rank }) => this.int(-rank, Math.max(rank - 1, 0));

  /** Small values, so that ties and zeros are common. */
  tensor(shape, dtypes = ['float32'], specials = []) {
    const dtype = this.pick(...dtypes);
    const odd = dtype === 'float32' && this.next(0, 1) ? specials : [];
    const value = () => {
      if (odd.length > 0 && this.next(0, 3) === 0) return odd[this.next(0, odd.length - 1)];
      return dtype === 'bool' ? this.next(0, 1) : this.next(-6, 6) / (dtype === 'int32' ? 1 : 2);
    };
    const values = Array.from({ length: tf.util.sizeFromShape(shape) }, value);
    return tf.tensor(this.noted(values), shape, dtype);
  }

  /** No two values are equal, nor differ by a half, so no maximum is tied. */
  distinct(shape) {
    const size = tf.util.sizeFromShape(shape);
    return this.tensor(shape).add(
      tf
        .range(0, size)
        .div(4 * size)
        .reshape(shape),
    );
  }

  indices = (shape, limit) =>
    tf.tensor(this.ints(tf.util.sizeFromShape(shape), 0, limit - 1), shape, 'int32');
}

const INFINITE = [Infinity, -Infinity];
const SPECIAL = [NaN, ...INFINITE];
const each = (names: string, make, prefix = '') =>
  Object.fromEntries(
    names.split(' ').map((name) => [prefix + name, (d: Draw) => make(d, tf[name], name)]),
  );
const pair = (d: Draw, dtypes, specials?) => {
  const shape = d.shape();
  const other = shape.slice(d.int(0, shape.length)).map((extent) => (d.flag() ? 1 : extent));
  const operands = [shape, other].map((of) => d.tensor(of, dtypes, specials));
  return d.flag() ? operands : operands.reverse();
};
const padding = (d: Draw, format = 'NHWC') => {
  const [rows, columns] = [d.ints(2, 0, 1), d.ints(2, 0, 1)];
  const explicit =
    format === 'NHWC' ? [[0, 0], rows, columns, [0, 0]] : [[0, 0], [0, 0], rows, columns];
  return d.pick('same', 'valid', 1, explicit);
};
const rounding = (d: Draw, pad) =>
  typeof pad === 'string' ? undefined : d.pick(undefined, 'floor', 'round', 'ceil');
const image = (d: Draw, channels = 2, space = 2) => [d.int(1, 2), ...d.ints(space, 3, 6), channels];
const motion = (d: Draw, axes = 2) =>
  d.flag() ? [d.ints(axes, 1, 3), 1] : [1, d.ints(axes, 1, 2)];

const fusion = (d: Draw) => ({
  bias: d.flag() ? d.tensor(d.pick([], [2])) : undefined,
  activation: d.pick('linear', 'relu', 'relu6', 'elu', 'prelu', 'leakyrelu', 'sigmoid'),
  preluActivationWeights: d.tensor(d.pick([], [2])),
  leakyreluAlpha: d.pick(0.2, 0.5),
});
const gradients = (d: Draw, f, ...inputs) => tf.grads(f)(inputs, d.tensor(f(...inputs).shape));

export const GENERATORS: Record<string, (d: Draw) => tf.Tensor | tf.Tensor[]> = {
  ...each(
    'abs acos acosh asin asinh atan atanh ceil cos cosh elu erf exp expm1 floor log log1p logSigmoid neg ' +
      'reciprocal relu relu6 round rsqrt selu sigmoid sin sinh softplus sqrt square tan tanh ' +
      'isNaN isInf isFinite zerosLike onesLike',
    (d, op) => op(d.tensor(d.shape(), NUMERIC, SPECIAL)),
  ),
  ...each('step leakyRelu', (d, op) =>
    op(d.tensor(d.shape(), NUMERIC, SPECIAL), d.pick(0, 0.25, -2)),
  ),
  sign: (d) => d.tensor(d.shape(), NUMERIC, INFINITE).sign(),
  clipByValue: (d) =>
    d.tensor(d.shape(), NUMERIC, SPECIAL).clipByValue(d.pick(-1.5, 0, -Infinity), d.pick(0, 2.5)),
  cast: (d) => d.tensor(d.shape(), ALL, [NaN]).cast(d.pick(...ALL)),
  ...each(
    'add sub mul div divNoNan floorDiv pow maximum minimum atan2 squaredDifference',
    (d, op) => op(...pair(d, NUMERIC, SPECIAL)),
  ),
  ...each('mod prelu', (d, op) => op(...pair(d, NUMERIC))),
  ...each('less lessEqual greater greaterEqual equal notEqual', (d, op) =>
    op(...pair(d, ALL, SPECIAL)),
  ),
  ...each('logicalAnd logicalOr logicalXor', (d, op) => op(...pair(d, ['bool']))),
  bitwiseAnd: (d) => tf.bitwiseAnd(d.tensor([4], ['int32']), d.tensor([4], ['int32'])),
  where: (d) => {
    const [a, b] = pair(d, ALL, SPECIAL);
    return tf.where(d.tensor(d.pick(a.shape, b.shape), ['bool']), a, b);
  },
  ...each('sum mean prod max min logSumExp all any', (d, op, name) => {
    const x = d.tensor(d.shape(), name.startsWith('a') ? ['bool'] : ALL, SPECIAL);
    return op(x, d.pick(undefined, d.axis(x), [], [0, -1].slice(0, x.rank)), d.flag());
  }),
  ...each('argMax argMin', (d, op) => {
    const x = d.tensor(d.shape(1), ALL, SPECIAL);
    return op(x, d.axis(x));
  }),
  ...each('cumsum cumprod', (d, op) => {
    const x = d.tensor(d.shape(1), ALL, SPECIAL);
    return op(x, d.int(0, x.rank - 1), d.flag(), d.flag());
  }),
  ...each('softmax logSoftmax', (d, op) => op(d.tensor(d.shape(1), NUMERIC, SPECIAL))),
  norm: (d) => {
    const x = d.tensor(d.shape(0, 2));
    return x.norm(
      d.pick(1, 2, Infinity, -Infinity, 'euclidean'),
      d.pick(undefined, d.axis(x)),
      d.flag(),
    );
  },
  topk: (d) => {
    const x = d.tensor(d.shape(1), NUMERIC);
    return Object.values(x.topk(d.int(0, x.shape.at(-1))));
  },
  unique: (d) => Object.values(tf.unique(d.tensor(d.shape(1, 2), NUMERIC, SPECIAL), d.int(0, 1))),
  range: (d) => {
    const [dtype, unit] = d.pick(['int32', 1], ['float32', 0.5]);
    return tf.range(
      d.int(-6, 6) * unit,
      d.int(-6, 6) * unit,
      d.pick(1, -1, 2, -2, 3) * unit,
      dtype,
    );
  },
  linspace: (d) => tf.linspace(d.int(-6, 6) / 2, d.int(-6, 6) / 2, d.int(1, 9)),
  fill: (d) => tf.fill(d.shape(), d.pick(0, 1, -2.5, 3), d.pick(undefined, ...ALL)),
  oneHot: (d) =>
    tf.oneHot(
      d.tensor(d.shape(), ['int32']),
      d.int(2, 4),
      d.pick(1, 2.5),
      d.pick(0, -1.5),
      d.pick(...ALL),
    ),
  slice: (d) => {
    const x = d.tensor(d.shape(1), ALL);
    const begin = d.ints(d.int(1, x.rank), 0, 1);
    return x.slice(d.pick(begin, 1), d.pick(undefined, 1, d.ints(d.int(1, x.rank), -1, 2)));
  },
  stridedSlice: (d) => {
    const x = d.tensor(d.shape(1), ALL);
    const count = d.int(1, x.rank);
    const strides = Array.from({ length: count }, () => d.pick(1, 2, -1, -2));
    const isPlain = strides.every((stride) => stride === 1);
    const masks = [
      d.int(0, 7),
      d.int(0, 7),
      d.pick(0, 0, 1, 2),
      ...(isPlain ? d.ints(2, 0, 3) : []),
    ];
    return x.stridedSlice(d.ints(count, -4, 4), d.ints(count, -4, 4), strides, ...masks);
  },
  ...each('pad mirrorPad', (d, op, name) => {
    const x = d.tensor(d.shape(1), ALL);
    const paddings = x.shape.map((extent) => d.ints(2, 0, extent - 1));
    return op(x, paddings, name === 'pad' ? d.pick(0, 1, -2.5) : d.pick('reflect', 'symmetric'));
  }),
  ...each('reverse expandDims unstack', (d, op) => {
    const x = d.tensor(d.shape(1), ALL);
    return op(x, d.axis(x));
  }),
  ...each('concat stack', (d, op) => {
    const x = d.tensor(d.shape(1), ALL);
    return op([x, d.tensor(x.shape, [x.dtype])], d.axis(x));
  }),
  split: (d) => {
    const x = d.tensor(d.shape(1), ALL);
    return x.split(d.pick(1, 2, [1, -1], [0, -1, 1], [2, 1]), d.axis(x));
  },
  tile: (d) => {
    const x = d.tensor(d.shape(), ALL);
    return x.tile(d.ints(x.rank, 0, 2));
  },
  transpose: (d) => d.tensor(d.shape(3), ALL).transpose(d.pick(undefined, [1, 2, 0], [0, 2, 1])),
  diag: (d) => tf.diag(d.tensor(d.shape(1, 2), ALL)),
  spaceToBatchND: (d) =>
    d
      .tensor([2, 4, 3, 1], ALL)
      .spaceToBatchND(
        d.pick([2], [2, 1], [1, 2]),
        d.pick([d.ints(2, 0, 1)], [d.ints(2, 0, 1), d.ints(2, 0, 1)]),
      ),
  batchToSpaceND: (d) =>
    d.tensor([4, 2, 3, 1], ALL).batchToSpaceND(d.ints(2, 1, 2), [d.ints(2, 0, 1), d.ints(2, 0, 1)]),
  depthToSpace: (d) => d.tensor(image(d, d.pick(4, 8))).depthToSpace(2),
  gather: (d) => {
    const x = d.tensor(d.shape(1), ALL, SPECIAL);
    const axis = d.axis(x);
    const batchDims = d.int(0, (axis + x.rank) % x.rank);
    const shape = [...x.shape.slice(0, batchDims), ...d.shape(0, 2)];
    return tf.gather(x, d.indices(shape, x.shape.at(axis)), axis, batchDims);
  },
  gatherND: (d) =>
    tf.gatherND(d.tensor([3, 2, 2], ALL), d.indices([...d.shape(0, 2), d.int(1, 3)], 2)),
  ...each('scatterND tensorScatterUpdate', (d, op, name) => {
    const depth = d.int(1, 2);
    const [indices, updates] = [
      d.indices([4, depth], 2),
      d.tensor([4, ...[3, 2].slice(depth)], ALL),
    ];
    return name === 'scatterND'
      ? op(indices, updates, [3, 2])
      : op(d.tensor([3, 2], [updates.dtype]), indices, updates);
  }),
  sparseToDense: (d) => {
    const values = d.tensor(d.pick([], [3]), ALL);
    return tf.sparseToDense(d.indices([3, 2], 2), values, [2, 3], d.tensor([], [values.dtype]));
  },
  unsortedSegmentSum: (d) =>
    d
      .tensor([4, ...d.shape(0, 1)], NUMERIC)
      .unsortedSegmentSum(tf.tensor(d.ints(4, -1, 3), [4], 'int32'), d.int(1, 4)),
  ...each('sparseSegmentSum sparseSegmentMean', (d, _, name) =>
    tf.sparse[name](d.tensor([4, 2], NUMERIC), d.indices([3], 4), d.ints(3, 0, 3).toSorted()),
  ),
  bincount: (d) => tf.bincount(d.indices([5], 5), d.tensor(d.pick([0], [5]), NUMERIC), d.int(1, 5)),
  denseBincount: (d) => {
    const shape = d.shape(1, 2);
    return tf.denseBincount(
      d.indices(shape, 5),
      d.tensor(d.pick([0], shape), NUMERIC),
      d.int(1, 5),
      shape.length > 1 && d.flag(),
    );
  },
  searchSorted: (d) =>
    tf.searchSorted(
      d.ints(d.int(1, 6), -2, 2).toSorted((a, b) => a - b),
      d.tensor([4], ['float32'], SPECIAL),
      d.pick('left', 'right'),
    ),
  matMul: (d) => {
    const matrix = () =>
      d.tensor(
        [...d.pick([], [1], [2], [1, 2]), ...d.pick([2, 2], [2, 3], [3, 2])],
        NUMERIC,
        SPECIAL,
      );
    return tf.matMul(matrix(), matrix(), d.flag(), d.flag());
  },
  einsum: (d) =>
    tf.einsum(d.pick('ij,jk->ik', 'ij,ij->', 'ij,kj->kij'), d.tensor([2, 2]), d.tensor([2, 2])),
  ...each('conv2d depthwiseConv2d', (d, op, name) => {
    const format = name === 'conv2d' ? d.pick('NHWC', 'NCHW') : 'NHWC';
    const x = d.tensor(image(d)).transpose(format === 'NHWC' ? [0, 1, 2, 3] : [0, 3, 1, 2]);
    const [[strides, dilations], pad] = [motion(d), padding(d, format)];
    return op(
      x,
      d.tensor([...d.ints(2, 1, 2), 2, 2]),
      strides,
      pad,
      format,
      dilations,
      rounding(d, pad),
    );
  }),
  'fused.conv2d': (d) => {
    const dataFormat = d.pick('NHWC', 'NCHW');
    return tf.fused.conv2d({
      x: d.tensor([1, 2, 2, 2]),
      filter: d.tensor([...d.ints(2, 1, 2), 2, 2]),
      strides: 1,
      pad: padding(d, dataFormat),
      dataFormat,
      ...fusion(d),
    });
  },
  conv1d: (d) =>
    tf.conv1d(
      d.tensor(image(d, 2, 1)),
      d.tensor([d.int(1, 3), 2, 1]),
      d.int(1, 2),
      d.pick('same', 'valid', 1),
    ),
  conv2dTranspose: (d) => {
    const [shape, filter, strides, pad] = [
      image(d),
      d.tensor([...d.ints(2, 1, 3), 2, 1]),
      d.ints(2, 1, 2),
      padding(d),
    ];
    const { outShape } = tf.backend_util.computeConv2DInfo(shape, filter.shape, strides, 1, pad);
    return tf.conv2dTranspose(d.tensor(outShape), filter, shape, strides, pad);
  },
  conv3d: (d) => {
    const [strides, dilations] = motion(d, 3);
    return tf.conv3d(
      d.tensor(image(d, 1, 3)),
      d.tensor([...d.ints(3, 1, 2), 1, 2]),
      strides,
      d.pick('same', 'valid'),
      'NDHWC',
      dilations,
    );
  },
  ...each('maxPool avgPool', (d, op) => {
    const pad = padding(d);
    return op(d.tensor(image(d), NUMERIC), d.ints(2, 2, 3), d.ints(2, 1, 2), pad, rounding(d, pad));
  }),
  ...each('maxPool3d avgPool3d', (d, op) =>
    op(d.tensor(image(d, 1, 3)), d.ints(3, 2, 3), d.ints(3, 1, 2), d.pick('same', 'valid', 1)),
  ),
  maxPoolWithArgmax: (d) =>
    Object.values(
      tf.maxPoolWithArgmax(
        d.tensor(image(d)),
        d.ints(2, 1, 3),
        d.ints(2, 1, 2),
        d.pick('same', 'valid'),
        d.flag(),
      ),
    ),
  dilation2d: (d) =>
    tf.dilation2d(
      d.tensor(image(d)),
      d.tensor([2, 2, 2]),
      d.ints(2, 1, 2),
      d.pick('same', 'valid'),
      d.ints(2, 1, 2),
    ),
  localResponseNormalization: (d) =>
    d
      .tensor(image(d, 3))
      .localResponseNormalization(d.int(0, 3), d.pick(1, 2), d.pick(1, 0.5), d.pick(0.5, 0.75)),
  batchNorm: (d) => {
    const each = () => d.tensor(d.pick([], [2]));
    return tf.batchNorm(
      d.tensor([3, 2]),
      each(),
      each().abs(),
      d.flag() ? each() : undefined,
      d.flag() ? each() : undefined,
      d.pick(undefined, 0.5),
    );
  },
  ...each('resizeBilinear resizeNearestNeighbor', (d, _, name) =>
    tf.image[name](
      d.tensor(image(d, 1), NUMERIC),
      d.ints(2, 1, 8),
      ...d.pick([false, false], [true, false], [false, true]),
    ),
  ),
  'fused.matMul': (d) =>
    tf.fused.matMul({
      a: d.tensor([2, 2]),
      b: d.tensor([2, 2]),
      transposeA: d.flag(),
      transposeB: d.flag(),
      ...fusion(d),
    }),
  'fused.depthwiseConv2d': (d) =>
    tf.fused.depthwiseConv2d({
      x: d.tensor(image(d)),
      filter: d.tensor([2, 2, 2, 1]),
      strides: d.int(1, 2),
      pad: padding(d),
      ...fusion(d),
    }),
  addN: (d) => {
    const x = d.tensor(d.shape(), NUMERIC, SPECIAL);
    return tf.addN([x, d.tensor(x.shape, [x.dtype]), x]);
  },
  multinomial: (d) => tf.multinomial(d.tensor([3]), d.int(1, 6), d.int(1, 99)),
  broadcastArgs: (d) => tf.broadcastArgs(d.ints(d.int(1, 3), 1, 2), d.ints(d.int(1, 3), 1, 2)),
  flipLeftRight: (d) => tf.image.flipLeftRight(d.tensor(image(d))),
  conv3dTranspose: (d) => {
    const [shape, filter, strides] = [image(d, 1, 3), d.tensor([2, 1, 2, 1, 2]), d.int(1, 2)];
    const pad = d.pick('same', 'valid');
    const { outShape } = tf.backend_util.computeConv3DInfo(shape, filter.shape, strides, 1, pad);
    return tf.conv3dTranspose(d.tensor(outShape), filter, shape, strides, pad);
  },
  ...each(
    'conv2d depthwiseConv2d dilation2d conv3d',
    (d, op, name) => {
      const [axes, channels] = [name === 'conv3d' ? 3 : 2, name === 'dilation2d' ? [2] : [2, 2]];
      const [strides, pad] = [d.ints(axes, 1, 2), d.pick('same', 'valid')];
      const filter = d.tensor([...d.ints(axes, 1, 2), ...channels]);
      return gradients(d, (x, w) => op(x, w, strides, pad), d.distinct(image(d, 2, axes)), filter);
    },
    'gradient of ',
  ),
  ...each(
    'maxPool avgPool maxPool3d avgPool3d',
    (d, op, name) => {
      const axes = name.endsWith('3d') ? 3 : 2;
      const pad = name.startsWith('avg') ? 'valid' : d.pick('same', 'valid');
      const settings = [axes === 2 ? d.ints(2, 2, 3) : d.int(2, 3), d.ints(axes, 1, 2), pad];
      return gradients(d, (x) => op(x, ...settings), d.distinct(image(d, 1, axes)));
    },
    'gradient of ',
  ),
  ...each(
    'resizeBilinear resizeNearestNeighbor',
    (d, _, name) => {
      const [size, alignCorners] = [d.ints(2, 2, 8), d.flag()];
      return gradients(
        d,
        (x) => tf.image[name](x, size, alignCorners),
        d.tensor(image(d, 1).with(0, 1)),
      );
    },
    'gradient of ',
  ),
  ...each(
    'elu localResponseNormalization',
    (d, op) => gradients(d, (x) => op(x), d.tensor(image(d, 3))),
    'gradient of ',
  ),
};
