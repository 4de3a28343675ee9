/* global uPlot, make, recall, remember, shortNumber, drawMoments, drawLines, drawDots, drawBars */
/* exported Plot, BAR_PX */
"use strict";

/**
 * @typedef {object} Mark A dot, a point of a line, or a bar.
 * @property {number} x
 * @property {number | null} y Without it, the mark lies on the lower edge.
 * @property {string} colour
 * @property {number} [error]
 * @property {boolean} [isCrossed]
 * @property {boolean} [isJoined] A line joins it to the mark before it. Such a line has no dots.
 * @property {boolean} [isOfLine]
 * @property {number} [xEnd] The end of a bar, whose `y` is the index of its lane.
 * @property {string} [label] The text on a bar.
 * @property {boolean} [isUnderlined]
 *
 * @typedef {{ x: number, name: string, colour: string }} Moment An event, which is drawn as an upright line.
 *
 * @typedef {object} PlotSetUp
 * @property {string} key Under which its zoom is remembered.
 * @property {string[]} labels The titles of its axes.
 * @property {(index: number) => string} describe Says what a mark is.
 * @property {string[]} [lanes] The names of the lanes, if it has bars.
 * @property {() => void} [changed] Called after a zoom, and after a mark is chosen.
 */

/** A pointer within this distance of a mark is on it, and a drag beyond it is a zoom. */
const REACH_PX = 8;
const HEIGHT_PX = 300;
/** A lane has room for an upright name of ten letters above its bars. */
const LANE_PX = 84;
const BAR_PX = 12;
const LABEL_PX = 10;
const HINT = "Point at a mark to see what it is. Drag to zoom.";

/** Marks against time, with controls to zoom and a line that names the mark under the pointer. uPlot draws the axes. */
class Plot {
  /** @type {Mark[]} */
  marks = [];
  /** @type {Moment[]} */
  moments = [];
  /** The times of all the data. */
  whole = [0, 1];
  /** The index of the mark that was clicked, or −1. */
  chosen = -1;
  /** @type {import("uplot") | null} */
  axes = null;

  /**
   * @param {HTMLElement} parent
   * @param {PlotSetUp} setUp
   */
  constructor(parent, setUp) {
    this.setUp = setUp;
    /** The times that are shown, or null for all. @type {number[] | null} */
    this.zoomed = recall(setUp.key);
    this.edges = ["from", "to"].map((name) => make("input", { name, type: "number", step: "any", autocomplete: "off" }));
    this.area = make("div", { className: "plot", tabIndex: 0, role: "img" });
    this.area.ariaLabel = `${setUp.labels[1]} by time. The arrow keys step through the marks.`;
    this.readout = make("p", { className: "pointed", ariaLive: "polite" }, HINT);
    const [from, to] = this.edges;
    const whole = make("button", { onclick: () => this.zoom(null) }, "Show all");
    const tools = make("div", { className: "tools" }, make("label", {}, "From ", from), make("label", {}, "to ", to), whole);
    parent.append(tools, this.area, this.readout);

    this.edges.forEach((edge) => edge.addEventListener("input", () => this.takeTypedRange()));
    this.area.addEventListener("pointermove", (event) => this.point(this.nearest(event)));
    this.area.addEventListener("click", (event) => this.choose(this.nearest(event)));
    this.area.addEventListener("keydown", (event) => this.step(event));
    // A plot in a closed part of the page has no width, and is drawn when that part opens.
    new ResizeObserver(() => this.draw()).observe(this.area);
  }

  /** The times that are shown. */
  get range() {
    return this.zoomed ?? this.whole;
  }

  /**
   * @param {Mark[]} marks
   * @param {number[]} whole
   * @param {Moment[]} moments
   */
  show(marks, whole, moments = [], chosen = -1) {
    Object.assign(this, { marks, whole, moments, chosen });
    this.showRange();
    this.point(-1);
    this.draw();
  }

  /** @param {number[] | null} range */
  zoom(range) {
    this.setRange(range);
    this.showRange();
  }

  /** @param {number[] | null} range */
  setRange(range) {
    this.zoomed = range;
    remember(this.setUp.key, range);
    this.point(-1);
    this.draw();
    this.setUp.changed?.();
  }

  showRange() {
    this.edges.forEach((edge, end) => (edge.value = shortNumber(this.range[end])));
  }

  /** The fields are never rewritten here, since the user may have typed only one of them so far. */
  takeTypedRange() {
    const [from, to] = this.edges.map((edge) => edge.valueAsNumber);
    if (from < to) this.setRange([from, to]);
    else this.readout.textContent = `The range must end after it begins. The plot still shows ${this.range.map(shortNumber).join(" to ")}.`;
  }

  /** @param {Mark} mark */
  isShown(mark) {
    const [from, to] = this.range;
    return (mark.xEnd ?? mark.x) >= from && mark.x <= to;
  }

  /**
   * Names the mark with this index, or else the chosen one.
   * @param {number} index
   */
  point(index) {
    const named = index < 0 ? this.chosen : index;
    this.readout.textContent = named < 0 ? HINT : this.setUp.describe(named);
  }

  /** @param {number} index */
  choose(index) {
    this.chosen = index;
    this.point(index);
    this.draw();
    this.setUp.changed?.();
  }

  /**
   * Lets an arrow key choose the next of the marks that are shown.
   * @param {KeyboardEvent} event
   */
  step(event) {
    const step = Number(event.key === "ArrowRight") - Number(event.key === "ArrowLeft");
    const shown = [...this.marks.keys()].filter((index) => this.isShown(this.marks[index]));
    if (step === 0 || shown.length === 0) return;
    event.preventDefault();
    this.choose(shown[Math.min(shown.length - 1, Math.max(0, shown.indexOf(this.chosen) + step))]);
  }

  /**
   * The place of a mark, in pixels from the upper left corner of the axes.
   * @param {import("uplot")} axes
   * @param {{ x: number, y: number | null }} mark
   */
  static pixel(axes, { x, y }) {
    return [axes.valToPos(x, "x"), y === null ? axes.bbox.height / devicePixelRatio - 4 : axes.valToPos(y, "y")];
  }

  /**
   * The index of the mark under the pointer, or −1.
   * @param {MouseEvent} event
   */
  nearest({ clientX, clientY }) {
    if (!this.axes) return -1;
    const corner = this.axes.over.getBoundingClientRect();
    const [pointerX, pointerY] = [clientX - corner.left, clientY - corner.top];
    let [best, leastPx] = [-1, REACH_PX];
    for (const [index, mark] of this.marks.entries()) {
      if (!this.isShown(mark)) continue;
      const [x, y] = Plot.pixel(this.axes, mark);
      const xEnd = mark.xEnd === undefined ? x : this.axes.valToPos(mark.xEnd, "x");
      const distancePx = Math.hypot(Math.max(0, x - pointerX, pointerX - xEnd), y - pointerY);
      if (distancePx < leastPx) [best, leastPx] = [index, distancePx];
    }
    return best;
  }

  /** The least and the greatest value to show. Only the usual error counts, so that one long bar does not set the scale. */
  valueRange() {
    const shown = this.marks.filter((mark) => mark.y !== null && this.isShown(mark));
    const usualError = shown.map((mark) => mark.error ?? 0).sort((a, b) => a - b)[shown.length >> 1];
    if (usualError === undefined) return [-1, 1];
    const values = shown.map((mark) => mark.y ?? 0);
    return [values.reduce((a, b) => Math.min(a, b)) - usualError, values.reduce((a, b) => Math.max(a, b)) + usualError];
  }

  draw() {
    const { lanes } = this.setUp;
    const size = { width: this.area.clientWidth, height: lanes ? LANE_PX * lanes.length + 70 : HEIGHT_PX };
    if (size.width === 0) return;
    this.axes ??= new uPlot({ ...size, ...this.options() }, [], this.area);
    if (this.axes.width !== size.width) this.axes.setSize(size);
    // uPlot gets only two corners, from which it scales the axes.
    this.axes.setData([this.range, this.valueRange()]);
  }

  /** @returns {Omit<import("uplot").Options, "width" | "height">} */
  options() {
    const { labels, lanes } = this.setUp;
    /** @type {import("uplot").Axis} */
    const numbered = { values: (_, ticks) => ticks.map(shortNumber), labelFont: "13px system-ui", labelSize: 20 };
    /** @type {import("uplot").Axis} */
    const ofLanes = { size: 90, splits: () => [...(lanes ?? []).keys()], values: () => lanes ?? [] };
    return {
      legend: { show: false },
      series: [{}, { paths: () => null, points: { show: false } }],
      scales: { x: { time: false }, y: lanes ? { range: [-0.95, lanes.length - 0.8], dir: -1 } : {} },
      axes: [{ ...numbered, label: labels[0], space: 80, size: 32 }, lanes ? ofLanes : { ...numbered, label: labels[1], size: 64 }],
      cursor: { x: false, y: false, points: { show: false }, drag: { setScale: false, dist: REACH_PX } },
      hooks: { draw: [(axes) => this.drawMarks(axes)], setSelect: [(axes) => this.zoomToSelection(axes)] },
    };
  }

  /** @param {import("uplot")} axes */
  zoomToSelection(axes) {
    const { left, width } = axes.select;
    axes.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width < REACH_PX) return;
    // The ends get a digit more than a pixel resolves, so that the fields show the range exactly.
    const decimals = Math.min(8, Math.max(0, 4 - Math.floor(Math.log10(this.range[1] - this.range[0]))));
    const [from, to] = [left, left + width].map((xPx) => Number(axes.posToVal(xPx, "x").toFixed(decimals)));
    if (from < to) this.zoom([from, to]);
  }

  /** @param {import("uplot")} axes */
  drawMarks(axes) {
    const [pen, box] = [axes.ctx, axes.bbox];
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, box.height);
    pen.clip();
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, box.left, box.top);
    Object.assign(pen, { font: `${LABEL_PX}px system-ui`, textAlign: "left", textBaseline: "middle", lineWidth: 1.3 });
    drawMoments(axes, this.moments);
    drawLines(axes, this.marks);
    const shown = this.marks.filter((mark) => !mark.isOfLine && this.isShown(mark));
    if (this.setUp.lanes) drawBars(axes, shown);
    else drawDots(axes, shown);
    if (this.chosen >= 0) {
      const [x, y] = Plot.pixel(axes, this.marks[this.chosen]);
      pen.strokeStyle = "#000";
      pen.strokeRect(x - 6, y - 6, 12, 12);
    }
    pen.restore();
  }
}
