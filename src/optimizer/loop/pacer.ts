/** Often enough for a timer or a click to abort. A pause costs up to 4 ms in browsers. */
const SLICE_MS = 40;

/** Lets timers and events run during long work. */
export class Pacer {
  private due = performance.now() + SLICE_MS;

  /** Ask before `pause`, since even an await of nothing costs more than a small step. */
  get isDue(): boolean {
    return performance.now() >= this.due;
  }

  async pause(): Promise<void> {
    await new Promise((resume) => setTimeout(resume));
    this.due = performance.now() + SLICE_MS;
  }
}
