// What the reviewer draws on a strip: one click is a position, more clicks or a stroke are a line.

import { clamp, drag, fill, h, pathOf } from "./dom.js";
import { trace } from "./viewer.js";

const MARK_REACH_M = 200;
const STROKE_STEP_PIXELS = 7;

export const draws = (event) => event.button === 0 && !event.shiftKey;

export class Sketch {
  constructor(viewer, onChange) {
    Object.assign(this, { viewer, onChange, points: [], enabled: false, element: h("g") });
    viewer.svg.addEventListener("pointerdown", (down) => this.enabled && draws(down) && this.press(down));
    viewer.svg.addEventListener("contextmenu", (event) => event.preventDefault());
  }

  at(event) {
    const [left, top, width, height] = this.viewer.whole;
    const [x, y] = this.viewer.toGround(event).map(Math.round);
    return [clamp(x, 0, width + 2 * left), clamp(y, Math.ceil(top), Math.floor(top + height))];
  }

  press(down) {
    document.activeElement.blur(); // or Enter would press a button again instead of saving
    const stroke = [this.at(down)];
    const extend = (event) => {
      const [[x, y], [lastX, lastY]] = [this.at(event), stroke.at(-1)];
      if (Math.hypot(x - lastX, y - lastY) < STROKE_STEP_PIXELS * this.viewer.metresPerPixel) return;
      stroke.push([x, y]);
      this.set(stroke);
    };
    drag(down, extend, (_, up) =>
      this.set(stroke.length > 1 ? [...stroke, this.at(up)] : [...this.points, ...stroke]),
    );
  }

  set(points) {
    this.points = points;
    const mark = ([x]) => [-MARK_REACH_M, MARK_REACH_M].map((across) => [x, across]);
    fill(
      this.element,
      points.length === 1 && h("path.guide", { d: pathOf([[points[0], [points[0][0], 0]]]) }),
      points.length > 0 && trace([points.length === 1 ? mark(points[0]) : points], "drawn"),
      points.length < 30 && h("path.handles", { d: pathOf(points.map((point) => [point])) }),
    );
    this.onChange();
  }

  /** Where it meets the centerline, or undefined if it does not. Of several crossings the middle one counts. */
  get position() {
    if (this.points.length === 1) return this.points[0][0];
    const crossings = this.points.slice(1).flatMap(([x, y], index) => {
      const [lastX, lastY] = this.points[index];
      return y < 0 === lastY < 0 ? [] : [lastX + ((x - lastX) * lastY) / (lastY - y)];
    });
    return crossings.sort((a, b) => a - b)[Math.floor(crossings.length / 2)];
  }
}
