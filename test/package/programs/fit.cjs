/* eslint-disable @typescript-eslint/no-require-imports -- require() is what this checks */
const exercise = require('./exercise.cjs');

exercise(require('@tensorflow/tfjs-core'), require('trustfit'), require('trustfit/optimizer'));
