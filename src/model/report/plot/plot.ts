import { INSPECT, JUPYTER_DISPLAY, type MediaBundle } from '../hooks.js';

/** A file cannot know its background. This grey has a contrast above 4:1 on white and on #181818. */
const NEUTRAL_GREY = '#7b7b7b';

/** An SVG plot. It shows itself when it ends a notebook cell. */
export class Plot {
  readonly #description: string;
  readonly #draw: (textColour?: string) => string;

  /** @internal */
  constructor(description: string, draw: (textColour?: string) => string) {
    this.#description = description;
    this.#draw = draw;
  }

  /** The text of an SVG file, in colours that read on light and dark backgrounds alike. */
  toSVG(): string {
    return this.#draw(NEUTRAL_GREY);
  }

  /** An `<svg>` element for a page. Its axes and labels take the colour of the text around it. */
  toHTML(): string {
    return this.#draw();
  }

  /** The same as `toSVG()`. */
  toString(): string {
    return this.toSVG();
  }

  /** What `console.log` prints. */
  [INSPECT](): string {
    return `[Plot] ${this.#description}. Call toSVG() or toHTML() for the picture.`;
  }

  /** What a notebook shows. */
  [JUPYTER_DISPLAY](): MediaBundle {
    return {
      'text/html': this.toHTML(),
      'image/svg+xml': this.toSVG(),
      'text/plain': this.#description,
    };
  }
}
