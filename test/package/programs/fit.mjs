// An ES module that uses the installed package. Node and Deno both run it.
import * as tf from '@tensorflow/tfjs-core';
import * as trustfit from 'trustfit';
import * as optimizer from 'trustfit/optimizer';
import exercise from './exercise.cjs';

await exercise(tf, trustfit, optimizer);
