import { copy, get, type Int, set } from './platform.js';
import { intSetting, OdeBody, OdeSetting } from './protocol.js';
import type { Trajectory } from './trajectory.js';

/**
 * The comparisons and roundings in a system that depend on time and not on the state, as in an infusion
 * or a periodic input. Their values are its modes. No step spans a change of mode, so a short pulse is
 * not missed, and a time that is a parameter has its derivative.
 */
export class TimeSwitches {
  private readonly count: Int = intSetting(OdeSetting.switches);
  private readonly evaluated: Int = intSetting(OdeSetting.modesAt);
  private readonly before: Int = intSetting(OdeSetting.modesBeforeAt);
  private readonly after: Int = intSetting(OdeSetting.modesAfterAt);
  /** The last time with the current modes, and the first with others. */
  lastTime: number = 0;
  firstTime: number = 0;

  constructor(private readonly path: Trajectory) {}

  start(time: number): void {
    if (this.count === 0) return;
    this.path.run(OdeBody.switches, time);
    copy(this.before, this.evaluated, this.count);
  }

  /** Whether the modes at `to` differ from the current ones. If so, finds the change by bisection. */
  find(from: number, to: number): boolean {
    if (this.count === 0 || !this.differAt(to)) return false;
    const resolution = Number.EPSILON * Number.EPSILON * (to - from);
    let low = from;
    let high = to;
    while (high - low > resolution) {
      const middle = low + (high - low) / 2;
      if (middle === low || middle === high) break;
      if (this.differAt(middle)) high = middle;
      else low = middle;
    }
    this.lastTime = low;
    this.firstTime = high;
    return true;
  }

  /** Adds to the sensitivities what the change of mode that was found gives them. */
  cross(): void {
    const path = this.path;
    path.run(OdeBody.switches, this.firstTime);
    copy(this.after, this.before, this.count);
    for (let k = 0; k < this.count && intSetting(OdeSetting.switchesMove) !== 0; k++) {
      if (get(this.evaluated + k) === get(this.before + k)) continue;
      // A rounding takes with it the comparisons that read it. Others only happen to share a time.
      if (k < intSetting(OdeSetting.roundingSwitches)) copy(this.after, this.evaluated, this.count);
      else set(this.after + k, get(this.evaluated + k));
      copy(path.argument, path.state, path.length);
      set(intSetting(OdeSetting.indexAt), k);
      path.run(OdeBody.cross, this.lastTime);
      copy(path.state, intSetting(OdeSetting.crossedAt), path.length);
      copy(this.before, this.after, this.count);
    }
    copy(this.before, this.evaluated, this.count);
  }

  private differAt(time: number): boolean {
    this.path.run(OdeBody.switches, time);
    for (let k = 0; k < this.count; k++) {
      if (Math.abs(get(this.evaluated + k) - get(this.before + k)) > 0) return true;
    }
    return false;
  }
}
