// Temperature and vector scaling: make a classifier's probabilities mean what they say.
//
// Data: Palmer Archipelago penguins, collected by Dr. Kristen Gorman and the Palmer Station
// Antarctica LTER (https://github.com/allisonhorst/penguins, CC0), as packaged in vega-datasets.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs-core';
import { minimize, param } from 'trustfit';

const SPECIES = ['Adelie', 'Chinstrap', 'Gentoo'];
const FEATURES = ['Beak Depth (mm)', 'Flipper Length (mm)', 'Body Mass (g)'] as const;
type Penguin = { Species: string } & Record<(typeof FEATURES)[number], number>;

const datasets = join(createRequire(import.meta.url).resolve('vega-datasets'), '../../data');
const all: Penguin[] = JSON.parse(readFileSync(join(datasets, 'penguins.json'), 'utf8'));
const measured = all.filter((bird) => FEATURES.every((name) => bird[name] !== null));
const [training, validation, test] = [0, 1, 2].map((k) => measured.filter((_, i) => i % 3 === k));

// The classifier is naive Bayes. It treats correlated features as independent and all species as
// equally common, so its probabilities are off.
const mean = (values: number[]) => values.reduce((sum, value) => sum + value) / values.length;
const classes = SPECIES.map((species) =>
  FEATURES.map((name) => {
    const values = training.filter((bird) => bird.Species === species).map((bird) => bird[name]);
    const centre = mean(values);
    const variance = mean(values.map((value) => (value - centre) ** 2));
    return (bird: Penguin) => -((bird[name] - centre) ** 2 / variance + Math.log(variance)) / 2;
  }),
);

function classify(birds: Penguin[]) {
  return {
    logits: birds.map((bird) => classes.map((terms) => terms.reduce((s, f) => s + f(bird), 0))),
    labels: birds.map((bird) => SPECIES.map((species) => Number(bird.Species === species))),
  };
}

export const data = classify(validation);
const negativeLogLikelihood = (logits: tf.Tensor, labels: tf.Tensor) =>
  tf.logSoftmax(logits).mul(labels).sum().neg();

export const temperature = await minimize(
  ({ T }, { logits, labels }) => negativeLogLikelihood(logits.div(T), labels),
  { T: param(1, { log: true }) },
  { data, stderr: true },
);
console.log(temperature);

// One scale and offset for each species. A species that is never mistaken would send its own to
// infinity, so a weak prior holds the scales near 1 and the offsets near 0.
export const vector = await minimize(
  ({ scale, offset }, { logits, labels }) =>
    negativeLogLikelihood(logits.mul(scale).add(offset), labels).add(
      tf
        .concat([scale.sub(1), offset])
        .square()
        .sum()
        .div(2),
    ),
  { scale: [1, 1, 1], offset: [0, 0, 0] },
  { data },
);
console.log(vector);

/** The mean log loss on birds that neither the classifier nor the scaling has seen. */
function testLoss(rescale: (logits: tf.Tensor) => tf.Tensor): number {
  const { logits, labels } = classify(test);
  const total = tf.tidy(() => negativeLogLikelihood(rescale(tf.tensor(logits)), tf.tensor(labels)));
  return total.dataSync()[0] / test.length;
}

export const losses = {
  raw: testLoss((logits) => logits),
  temperature: testLoss((logits) => logits.div(temperature.x.T)),
  vector: testLoss((logits) => logits.mul(vector.x.scale).add(vector.x.offset)),
};
console.log('\nLog loss on held-out birds');
for (const [name, loss] of Object.entries(losses)) console.log(name.padEnd(12), loss.toFixed(4));
