/** The symbols through which Node, Deno and its notebook kernel ask an object to show itself. */

/** Deno's console honours Node's symbol too. */
export const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom');
export const JUPYTER_DISPLAY: unique symbol = Symbol.for('Jupyter.display');

/** The same content in several media types, of which a notebook shows the richest. */
export type MediaBundle = Record<string, string>;
