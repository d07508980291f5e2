/** How the programs write down what they get. The recorded files depend on these: change none. */

/** These follow the path of a solve, which a release may improve. Their form must stay. */
const PATH = ['message', 'iterations', 'evaluations', 'method', 'history', 'terminationReason'];

export function formOf(value) {
  if (Array.isArray(value)) return formOf(value[0]);
  if (typeof value !== 'object') return typeof value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, formOf(part)]));
}

/** Every field and method of a result, inherited ones too. */
export function fieldsOf(result) {
  const fields = {};
  for (let owner = result; owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner)) {
      const isForm = PATH.includes(name) || typeof result[name] === 'function';
      fields[name] = isForm ? formOf(result[name]) : result[name];
    }
  }
  return { ...fields, warnings: Array.isArray(result.warnings) };
}

export async function failureOf(call) {
  try {
    await call();
    return 'nothing';
  } catch (error) {
    return error.name;
  }
}

export const textsOf = (plot, ...texts) => texts.map((text) => plot.toSVG().includes(text));

/** JSON that keeps NaN, the infinities and the kind of each array. */
export function toPlain(value) {
  return JSON.parse(
    JSON.stringify(value, (_, part) => {
      if (part instanceof Float64Array) return { Float64Array: [...part] };
      return typeof part === 'number' && !Number.isFinite(part) ? String(part) : part;
    }),
  );
}
