/* exported Plot, element, pageData, COLOURS */
"use strict";

/** @typedef {{ x: number, y: number | null, colour: string, error?: number, isCrossed?: boolean }} Mark */

const COLOURS = { first: "#0072b2", second: "#d55e00", grid: "#e4e7ec", text: "#1c2430" };
const MARGIN_PX = { left: 64, right: 12, top: 10, bottom: 58 };
/** A pointer within this distance of a mark is on it, and a drag beyond it is a zoom. */
const REACH_PX = 8;

/**
 * The element with an id, which must be of a kind.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
function element(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

/**
 * What the program left in the page for one of its parts; null if the page lacks that part.
 * @param {string} id
 * @returns {unknown}
 */
function pageData(id) {
  return JSON.parse(document.getElementById(`${id}-data`)?.textContent ?? "null");
}

/**
 * Round numbers within a range.
 * @param {number[]} range
 * @param {number} most
 */
function ticks([from, to], most) {
  const decade = 10 ** Math.floor(Math.log10((to - from) / most));
  const step = decade * ([1, 2, 5].find((multiple) => (to - from) / (multiple * decade) <= most) ?? 10);
  const first = Math.ceil(from / step);
  const count = Math.min(most + 1, Math.floor(to / step) - first + 1) || 0;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

/** Marks on two axes. A mark without a y lies in a strip below them. */
class Plot {
  /** @type {Mark[]} */
  marks = [];
  xRange = [0, 1];
  yRange = [-1, 1];
  chosen = -1;
  /** @type {number[] | null} */
  dragPx = null;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {string[]} labels
   * @param {{ point: (index: number) => void, choose?: (index: number) => void, zoom?: (range: number[]) => void }} on
   */
  constructor(canvas, labels, on) {
    this.canvas = canvas;
    this.labels = labels;
    const choose = (/** @type {number} */ index) => {
      this.chosen = index;
      on.point(index);
      on.choose?.(index);
    };
    canvas.addEventListener("pointerdown", (event) => {
      this.dragPx = [event.offsetX, event.offsetX];
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!this.dragPx) {
        const index = this.nearest(event);
        on.point(index < 0 ? this.chosen : index);
      } else if (on.zoom) {
        this.dragPx[1] = event.offsetX;
        this.draw();
      }
    });
    canvas.addEventListener("pointercancel", () => (this.dragPx = null));
    canvas.addEventListener("pointerup", (event) => {
      const [from, to] = (this.dragPx ?? [0, 0]).sort((a, b) => a - b);
      this.dragPx = null;
      if (to - from > REACH_PX) on.zoom?.([this.xAt(from), this.xAt(to)]);
      else choose(this.nearest(event));
      this.draw();
    });
    canvas.addEventListener("keydown", (event) => {
      const step = Number(event.key === "ArrowRight") - Number(event.key === "ArrowLeft");
      if (step === 0 || this.marks.length === 0) return;
      event.preventDefault();
      choose(Math.min(this.marks.length - 1, Math.max(0, this.chosen + step)));
      this.draw();
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  /**
   * @param {Mark[]} marks
   * @param {number[]} xRange
   */
  show(marks, xRange, chosen = -1) {
    const reach = marks.reduce((most, mark) => Math.max(most, Math.abs(mark.y ?? 0)), 0) * 1.08 || 1;
    Object.assign(this, { marks, xRange, yRange: [-reach, reach], chosen });
    this.draw();
  }

  /** The edges of the axes in pixels. */
  frame() {
    const { clientWidth, clientHeight } = this.canvas;
    return { ...MARGIN_PX, right: clientWidth - MARGIN_PX.right, bottom: clientHeight - MARGIN_PX.bottom };
  }

  /** @param {number} xPx */
  xAt(xPx) {
    const [{ left, right }, [from, to]] = [this.frame(), this.xRange];
    return from + (to - from) * Math.min(1, Math.max(0, (xPx - left) / (right - left)));
  }

  /** A function from a mark's values to its pixel. */
  projection() {
    const [{ left, right, top, bottom }, [x0, x1], [y0, y1]] = [this.frame(), this.xRange, this.yRange];
    return (/** @type {{ x: number, y: number | null }} */ { x, y }) => [
      left + ((right - left) * (x - x0)) / (x1 - x0),
      y === null ? bottom + 9 : bottom - ((bottom - top) * (y - y0)) / (y1 - y0),
    ];
  }

  /** @param {MouseEvent} event */
  nearest({ offsetX, offsetY }) {
    const pixel = this.projection();
    let [best, leastPx] = [-1, REACH_PX];
    this.marks.forEach((mark, index) => {
      const [x, y] = pixel(mark);
      const distancePx = Math.hypot(x - offsetX, y - offsetY);
      if (distancePx < leastPx) [best, leastPx] = [index, distancePx];
    });
    return best;
  }

  draw() {
    const pen = this.canvas.getContext("2d");
    if (!pen) return;
    this.canvas.width = this.canvas.clientWidth * devicePixelRatio;
    this.canvas.height = this.canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    const [{ top, bottom }, pixel, sizePx] = [this.frame(), this.projection(), this.marks.length > 1500 ? 2 : 4];
    pen.globalAlpha = 0.75;
    for (const mark of this.marks) {
      const [x, y] = pixel(mark);
      pen.fillStyle = mark.colour;
      if (mark.error !== undefined && mark.y !== null) {
        const [upper, lower] = [mark.y + mark.error, mark.y - mark.error].map((end) => pixel({ x: 0, y: end })[1]);
        pen.fillRect(x - 0.5, Math.max(top, upper), 1, Math.min(bottom, lower) - Math.max(top, upper));
      }
      if (mark.isCrossed) {
        pen.fillRect(x - 3, y - 0.6, 6, 1.2);
        pen.fillRect(x - 0.6, y - 3, 1.2, 6);
      } else {
        pen.fillRect(x - sizePx / 2, y - sizePx / 2, sizePx, sizePx);
      }
    }
    if (this.chosen >= 0) {
      const [x, y] = pixel(this.marks[this.chosen]);
      pen.strokeRect(x - 6, y - 6, 12, 12);
    }
    if (this.dragPx) {
      [pen.globalAlpha, pen.fillStyle] = [0.15, COLOURS.first];
      pen.fillRect(this.dragPx[0], top, this.dragPx[1] - this.dragPx[0], bottom - top);
    }
  }

  /** @param {CanvasRenderingContext2D} pen */
  drawAxes(pen) {
    const [{ left, right, top, bottom }, pixel] = [this.frame(), this.projection()];
    [pen.font, pen.textBaseline, pen.textAlign] = ["13px system-ui, sans-serif", "middle", "center"];
    const label = (/** @type {string | number} */ text, /** @type {number[]} */ [x, y]) => {
      pen.fillStyle = COLOURS.text;
      pen.fillText(String(text), x, y);
      pen.fillStyle = COLOURS.grid;
    };
    for (const x of ticks(this.xRange, Math.max(3, Math.floor((right - left) / 80)))) {
      label(x, [pixel({ x, y: 0 })[0], bottom + 28]);
      pen.fillRect(pixel({ x, y: 0 })[0], top, 1, bottom - top);
    }
    for (const y of ticks(this.yRange, 7)) {
      label(y, [left - 24, pixel({ x: 0, y })[1]]);
      pen.fillRect(left, pixel({ x: 0, y })[1], right - left, 1);
    }
    label(this.labels[0], [(left + right) / 2, bottom + 48]);
    pen.save();
    pen.rotate(-Math.PI / 2);
    label(this.labels[1], [-(top + bottom) / 2, 9]);
    pen.restore();
  }
}
