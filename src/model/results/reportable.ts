import { describeResult, summarize } from '../report/describe.js';
import { INSPECT, JUPYTER_DISPLAY, type MediaBundle } from '../report/hooks.js';
import { renderHTML } from '../report/html.js';
import { internalsOf } from '../report/internals.js';
import { renderText } from '../report/text.js';
import { writeResult } from './saved/write.js';

/** What lets a result show and save itself. */
export abstract class Reportable {
  /** The report: parameters with their errors, statistics, warnings and the method. */
  toString(): string {
    return renderText(describeResult(internalsOf(this)));
  }

  /** The report as an HTML fragment, in which every name is escaped. */
  toHTML(): string {
    return renderHTML(describeResult(internalsOf(this)));
  }

  /** What `JSON.stringify` writes, and `readResult` reads back. It keeps infinities and NaN. */
  toJSON(): Record<string, unknown> {
    return writeResult(internalsOf(this));
  }

  /** What `console.log` prints: the report, or one line for a result inside something else. */
  [INSPECT](depthLeft?: number | null, options?: { depth?: number | null }): string {
    return depthLeft === options?.depth ? this.toString() : summarize(internalsOf(this));
  }

  /** What a notebook shows: the report and its plots. */
  async [JUPYTER_DISPLAY](): Promise<MediaBundle> {
    const internals = internalsOf(this);
    const { overview } = await import('../report/plot/index.js');
    const plots = await overview(internals);
    const document = describeResult(internals);
    return { 'text/html': renderHTML(document, plots), 'text/plain': renderText(document) };
  }
}
