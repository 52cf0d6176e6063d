// One hemisphere in polar stereographic, turned so that north is up at its glaciers. Units are kilometres.

import { getBytes } from "./api.js";
import { clamp, drag, extent, fill, h, onResize, roundStep } from "./dom.js";
import { distance, signed } from "./words.js";

const RADIANS = Math.PI / 180;
const DIAMETER_KM = 12_742;
const LEAST_VIEW_KM = 260;
const coasts = {};

export class PolarMap {
  constructor(pole, glaciers, open) {
    this.sign = pole === "north" ? 1 : -1;
    const sum = (part) => glaciers.reduce((total, glacier) => total + part(glacier.lon * RADIANS), 0);
    this.meridian = Math.atan2(sum(Math.sin), sum(Math.cos));
    this.marks = glaciers.map((glacier) => ({ glacier, at: this.project(glacier.lon, glacier.lat) }));
    this.rings = [];
    this.canvas = h("canvas", { role: "img", "aria-label": `Map of the glaciers in the ${pole}` });
    this.bar = h("div.scale");
    const button = (label, title, onclick) => h("button", { title, onclick }, label);
    const controls = h(
      "div.controls",
      {},
      button("+", "Zoom in", () => this.zoom(2)),
      button("−", "Zoom out", () => this.zoom(0.5)),
      button("⌂", "Show all glaciers", () => this.fit()),
    );
    const title = h("div.caption", {}, pole === "north" ? "Northern hemisphere" : "Southern hemisphere");
    this.element = h("div.map", {}, this.canvas, title, controls, this.bar);
    onResize(this.element, () => (this.centre ? this.redraw() : this.fit()));
    this.listen(open);
    (coasts[pole] ??= getBytes("land", { pole })).then((bytes) => this.addLand(new Float32Array(bytes)));
  }

  project(lon, lat) {
    const radius = DIAMETER_KM * Math.tan((45 - (this.sign * lat) / 2) * RADIANS);
    const angle = lon * RADIANS - this.meridian;
    return [radius * Math.sin(angle), this.sign * radius * Math.cos(angle)];
  }

  addLand(values) {
    let [xs, ys] = [[], []];
    for (let index = 0; index < values.length; index += 2) {
      if (Number.isNaN(values[index])) {
        this.rings.push({ xs, ys, box: [...extent(xs), ...extent(ys)] });
        [xs, ys] = [[], []];
      } else {
        const [x, y] = this.project(values[index], values[index + 1]);
        xs.push(x);
        ys.push(y);
      }
    }
    this.redraw();
  }

  get size() {
    return [this.element.clientWidth, this.element.clientHeight];
  }

  fit() {
    const spans = [0, 1].map((axis) => extent(this.marks.map((mark) => mark.at[axis])));
    this.centre = spans.map(([low, high]) => (low + high) / 2);
    const fits = spans.map(
      ([low, high], axis) => this.size[axis] / Math.max(LEAST_VIEW_KM, 1.6 * (high - low)),
    );
    this.scale = Math.min(...fits);
    this.redraw();
  }

  /** Keeps the place at `offset` pixels from the middle where it is. */
  zoom(factor, offset = [0, 0]) {
    const scale = clamp(this.scale * factor, 0.02, 200);
    this.centre = this.centre.map((value, axis) => value + offset[axis] * (1 / this.scale - 1 / scale));
    this.scale = scale;
    this.redraw();
  }

  highlight(glacier) {
    if (glacier === this.highlighted) return;
    this.highlighted = glacier;
    this.redraw();
  }

  listen(open) {
    const { canvas } = this;
    const under = ({ offsetX: x, offsetY: y }) => {
      const gap = (mark) => Math.hypot(mark.pixel[0] - x, mark.pixel[1] - y);
      const near = this.visible?.filter((mark) => gap(mark) < 12).sort((a, b) => gap(a) - gap(b))[0];
      const inside = ({ box }) => x > box[0] && x < box[2] && y > box[1] && y < box[3];
      return (near ?? this.labels?.find(inside))?.glacier;
    };
    canvas.addEventListener("pointermove", (event) => {
      this.highlight(under(event));
      canvas.style.cursor = this.highlighted ? "pointer" : "";
    });
    canvas.addEventListener("pointerdown", (down) => {
      const [x, y] = this.centre;
      const pan = (event) => {
        this.centre = [
          x - (event.clientX - down.clientX) / this.scale,
          y - (event.clientY - down.clientY) / this.scale,
        ];
        this.redraw();
      };
      const glacier = under(down);
      drag(down, pan, (dragged) => dragged || open(glacier));
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const [width, height] = this.size;
      this.zoom(Math.exp(-event.deltaY / 400), [event.offsetX - width / 2, event.offsetY - height / 2]);
    });
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.centre && this.element.isConnected) this.draw();
    });
  }

  draw() {
    const [width, height] = this.size;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    const style = getComputedStyle(this.element);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    this.origin = [width / 2 - this.centre[0] * this.scale, height / 2 - this.centre[1] * this.scale];
    this.drawLand(pen, colour);
    pen.font = `11px ${style.fontFamily}`;
    this.drawGraticule(pen, colour);
    pen.font = `600 12px ${style.fontFamily}`;
    this.drawGlaciers(pen, colour);
    const pixelsPerKm = this.scale * (1 + (Math.hypot(...this.centre) / DIAMETER_KM) ** 2);
    const km = roundStep(60 / pixelsPerKm);
    fill(this.bar, distance(1000 * km)).style.width = `${km * pixelsPerKm}px`;
  }

  toPixel([x, y]) {
    return [this.origin[0] + x * this.scale, this.origin[1] + y * this.scale];
  }

  drawLand(pen, colour) {
    const [[width, height], [left, top], { scale }] = [this.size, this.origin, this];
    const shore = new Path2D();
    for (const { xs, ys, box } of this.rings) {
      const [x0, y0, x1, y1] = [...this.toPixel([box[0], box[2]]), ...this.toPixel([box[1], box[3]])];
      if (x1 < 0 || x0 > width || y1 < 0 || y0 > height || x1 - x0 + y1 - y0 < 2) continue;
      let last = null;
      for (let index = 0; index < xs.length; index++) {
        const [x, y] = [left + xs[index] * scale, top + ys[index] * scale];
        // Detail is wasted below a pixel, and more so the farther out of view.
        const outside = Math.max(0, -x, -y, x - width, y - height);
        const step = last ? Math.abs(x - last[0]) + Math.abs(y - last[1]) : Infinity;
        if (step < 1 + outside / 4 && index < xs.length - 1) continue;
        shore[last ? "lineTo" : "moveTo"](x, y);
        last = [x, y];
      }
    }
    // Land is filled over the line, which hides the seams where a continent is stored in halves.
    Object.assign(pen, { strokeStyle: colour("shore"), fillStyle: colour("land"), lineWidth: 1.6 });
    pen.stroke(shore);
    pen.fill(shore);
  }

  drawGraticule(pen, colour) {
    const [[width, height], [poleX, poleY]] = [this.size, this.origin];
    const stepFor = (km) =>
      [0.1, 0.25, 0.5, 1, 2, 5, 10, 15].find((step) => step * km * this.scale > 110) ?? 30;
    const latStep = stepFor(111);
    const lonStep = stepFor(Math.hypot(...this.centre) * RADIANS);
    Object.assign(pen, { strokeStyle: colour("graticule"), fillStyle: colour("muted"), lineWidth: 1 });
    const label = (degrees, letters, x, y) => {
      const letter = degrees % 180 ? letters[+(degrees < 0)] : "";
      pen.fillText(`${+Math.abs(degrees).toFixed(2)}°${letter}`, x, y);
    };
    pen.beginPath();
    for (let step = 0; step * latStep < 90; step++) {
      const lat = this.sign * step * latStep;
      const radius = Math.hypot(...this.project(0, lat)) * this.scale;
      if (Math.abs(radius - Math.hypot(...this.centre) * this.scale) > width + height) continue;
      pen.moveTo(poleX + radius, poleY);
      pen.arc(poleX, poleY, radius, 0, 2 * Math.PI);
      const y = poleY + this.sign * Math.sqrt(radius ** 2 - (poleX - 24) ** 2);
      if (y > 60 && y < height - 110) label(lat, "NS", 8, y - 8);
    }
    for (let step = 0; step * lonStep < 360; step++) {
      const lon = 180 - step * lonStep;
      const [from, to] = [85, 0].map((lat) => this.toPixel(this.project(lon, this.sign * lat)));
      pen.moveTo(...from);
      pen.lineTo(...to);
      const share = (16 - from[1]) / (to[1] - from[1]);
      const x = from[0] + share * (to[0] - from[0]);
      if (share > 0 && share < 1 && x > 190 && x < width - 100) label(lon, "EW", x + 5, 20);
    }
    pen.stroke();
  }

  drawGlaciers(pen, colour) {
    const [width, height] = this.size;
    for (const mark of this.marks) mark.pixel = this.toPixel(mark.at);
    this.visible = this.marks.filter(({ pixel: [x, y] }) => x > 0 && x < width && y > 0 && y < height);
    const radius = clamp(60 / Math.sqrt(this.visible.length), 2.5, 7);
    const chosen = this.visible.filter((mark) => mark.glacier === this.highlighted);
    for (const { glacier, pixel } of [...this.visible, ...chosen]) {
      pen.beginPath();
      pen.arc(...pixel, radius + (glacier === this.highlighted ? 3 : 0), 0, 2 * Math.PI);
      pen.globalAlpha = glacier.dimmed ? 0.15 : 1;
      Object.assign(pen, { fillStyle: glacier.colour ?? colour("card"), strokeStyle: colour("ink") });
      pen.lineWidth = radius / 7;
      pen.fill();
      pen.stroke();
    }
    Object.assign(pen, {
      globalAlpha: 1,
      fillStyle: colour("ink"),
      strokeStyle: colour("land"),
      lineWidth: 3.5,
    });
    const named = this.visible.filter((mark) => !mark.glacier.dimmed);
    this.labels = [];
    for (const mark of named.length <= 60 ? named : chosen) this.drawLabel(pen, mark, radius + 6);
  }

  drawLabel(pen, { glacier, pixel: [x, y] }, gap) {
    const text = glacier.title + (glacier.rate ? `  ${signed(glacier.rate.m_per_year)}` : "");
    const { width } = pen.measureText(text);
    const dots = this.visible.slice(0, 200).map(({ pixel: [a, b] }) => [a - 6, b - 6, a + 6, b + 6]);
    const taken = [...this.labels.map((label) => label.box), ...dots];
    const box = [0, -15, 15]
      .flatMap((down) =>
        [x + gap, x - gap - width].map((left) => [left, y + down - 7, left + width, y + down + 7]),
      )
      .find((a) => !taken.some((b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]));
    if (!box) return;
    this.labels.push({ glacier, box });
    pen.strokeText(text, box[0], box[3] - 3);
    pen.fillText(text, box[0], box[3] - 3);
  }
}
