/* global Plot, PALETTE, EditList, colourOf, element, keep, pageData, wholeRange */
"use strict";

/**
 * @typedef {{ name: string, residual_ps: (number | null)[], sigma_ps: (number | null)[], status: number[] }} Method
 * @typedef {object} Residuals Columns by observation, and the lists that their numbers point into.
 * @property {string[]} stations
 * @property {string[]} sources
 * @property {string[]} statuses The first is that of an observation in use.
 * @property {{ epoch: string, hours: number, source: number }[]} scans
 * @property {{ station: number, hours: number }[]} clock_breaks
 * @property {number[]} scan
 * @property {number[][]} ends
 * @property {number[][]} elevations_deg
 * @property {Method[]} methods
 */

/**
 * Adds some choices to a menu, in alphabetical order. Each is a text and a value.
 * @param {HTMLSelectElement} menu
 * @param {string[][]} choices
 */
function fillMenu(menu, choices) {
  choices.sort((a, b) => a[0].localeCompare(b[0])).forEach(([text, value]) => menu.add(new Option(text, value)));
}

/** A day's residuals, with menus to choose among them and buttons to edit them. An observation is known by its row. */
class ResidualExplorer {
  method = element("filter-method", HTMLSelectElement);
  station = element("filter-station", HTMLSelectElement);
  baseline = element("filter-baseline", HTMLSelectElement);
  source = element("filter-source", HTMLSelectElement);
  dropped = element("filter-dropped", HTMLInputElement);
  breakButtons = [1, 2].map((end) => element(`mark-break-${end}`, HTMLButtonElement));
  spanButton = element("mark-span", HTMLButtonElement);
  /** The observations that pass the menus. @type {number[]} */
  passing = [];
  /** The observation of each mark. @type {number[]} */
  marked = [];

  /** @param {Residuals} data */
  constructor(data) {
    this.data = data;
    /** All observations, in order of time. */
    this.all = [...data.scan.keys()].sort((a, b) => data.scan[a] - data.scan[b]);
    this.whole = wholeRange(data.scans.map((scan) => ({ x: scan.hours })));
    this.edits = new EditList((span) => this.usedIn(span));
    this.plot = new Plot(element("residual-plot", HTMLElement), {
      key: "residuals",
      labels: ["time from the start (h)", "residual (ps)"],
      describe: (index) => this.describe(this.marked[index]),
      changed: () => this.updateButtons(),
    });
    this.fillMenus();
    for (const control of [this.method, this.station, this.baseline, this.source, this.dropped]) {
      keep(control, control.id, () => this.update());
    }
    this.breakButtons.forEach((button, end) => button.addEventListener("click", () => this.markBreak(end)));
    this.spanButton.addEventListener("click", () => this.edits.add("exclude_spans", this.shownSpan()));
    document.addEventListener("choose-source", (event) => event instanceof CustomEvent && this.chooseSource(event.detail));
    element("residuals", HTMLElement).hidden = false;
    this.update();
  }

  fillMenus() {
    const { methods, stations, sources } = this.data;
    methods.forEach((method) => this.method.add(new Option(method.name)));
    fillMenu(this.station, stations.map((name, index) => [name, String(index)]));
    fillMenu(this.source, sources.map((name, index) => [name, String(index)]));
    const baselines = [...new Set(this.all.map((row) => this.baselineOf(row)))];
    fillMenu(this.baseline, baselines.map((key) => [this.namesOf(key.split(",").map(Number)).join(" – "), key]));
  }

  get solution() {
    return this.data.methods[this.method.selectedIndex];
  }

  /** @param {number} row */
  scanOf(row) {
    return this.data.scans[this.data.scan[row]];
  }

  /** @param {number} row */
  endsOf(row) {
    return this.data.ends.map((end) => end[row]);
  }

  /**
   * An observation's value in the menu of baselines.
   * @param {number} row
   */
  baselineOf(row) {
    return String(this.endsOf(row).sort((a, b) => a - b));
  }

  /** @param {number[]} stations */
  namesOf(stations) {
    return stations.map((station) => this.data.stations[station]);
  }

  /** The stations that the menus name: both of a baseline, or one, or none. */
  chosenStations() {
    return (this.baseline.value || this.station.value).split(",").filter(Boolean).map(Number);
  }

  /**
   * A delay is station 2 less station 1. Seen from one station, a step of its clock has one sign on all baselines.
   * @param {number} row
   */
  isReversed(row) {
    return String(this.data.ends[0][row]) === (this.station.value || this.baseline.value.split(",")[1]);
  }

  /**
   * An observation's residual as it is drawn.
   * @param {number} row
   */
  residualPs(row) {
    const residual = this.solution.residual_ps[row];
    return residual !== null && this.isReversed(row) ? -residual : residual;
  }

  /**
   * Says what an observation is. Its stations are in the order that gives the residual the sign with which it is drawn.
   * @param {number} row
   */
  describe(row) {
    const [residual, scan, order] = [this.residualPs(row), this.scanOf(row), this.isReversed(row) ? [1, 0] : [0, 1]];
    const size = residual === null ? "no residual" : `${residual.toFixed(1)} ± ${this.solution.sigma_ps[row]?.toFixed(1)} ps`;
    const elevations = order.map((end) => `${this.data.elevations_deg[end][row]}°`).join(" and ");
    const baseline = this.namesOf(order.map((end) => this.data.ends[end][row])).join(" – ");
    const what = `${baseline} on ${this.data.sources[scan.source]} at ${scan.epoch}`;
    return `Observation ${row + 1}: ${what}, elevations ${elevations}; ${size}; ${this.data.statuses[this.solution.status[row]]}.`;
  }

  /** @param {number} row */
  passesMenus(row) {
    const { station, baseline, source } = this;
    if (station.value && !this.endsOf(row).includes(Number(station.value))) return false;
    if (source.value && this.scanOf(row).source !== Number(source.value)) return false;
    return !baseline.value || this.baselineOf(row) === baseline.value;
  }

  update() {
    const [chosenRow, { status }] = [this.marked[this.plot.chosen], this.solution];
    this.passing = this.all.filter((row) => this.passesMenus(row));
    this.marked = this.passing.filter((row) => this.dropped.checked || status[row] === 0);
    const marks = this.marked.map((row) => {
      const isCrossed = status[row] !== 0;
      return { x: this.scanOf(row).hours, y: this.residualPs(row), isCrossed, colour: PALETTE[isCrossed ? 1 : 0] };
    });
    this.plot.show(marks, this.whole, this.clockBreaks(), this.marked.indexOf(chosenRow));
    this.updateButtons();
    this.edits.update();
  }

  /** The clock breaks of the stations whose delays pass the menus. */
  clockBreaks() {
    const stations = new Set(this.passing.flatMap((row) => this.endsOf(row)));
    const breaks = this.data.clock_breaks.filter(({ station }) => stations.has(station));
    return breaks.map(({ station, hours }) => {
      const name = this.data.stations[station];
      return { x: hours, name: `clock break at ${name}`, colour: colourOf(name) };
    });
  }

  /** The observations that pass the menus and lie within the plot's range. */
  shownRows() {
    const [from, to] = this.plot.range;
    return this.passing.filter((row) => this.scanOf(row).hours >= from && this.scanOf(row).hours <= to);
  }

  updateButtons() {
    const [shown, chosenRow] = [this.shownRows(), this.marked[this.plot.chosen]];
    const used = shown.filter((row) => this.solution.status[row] === 0).length;
    element("shown", HTMLElement).textContent = `${used} used and ${shown.length - used} dropped.`;
    this.spanButton.textContent = `Exclude these ${used} delays`;
    this.spanButton.hidden = !this.plot.zoomed || used === 0;
    this.breakButtons.forEach((button, end) => {
      button.hidden = chosenRow === undefined;
      if (!button.hidden) button.textContent = `Mark a clock break at ${this.namesOf(this.endsOf(chosenRow))[end]}`;
    });
  }

  /** @param {number} end */
  markBreak(end) {
    const row = this.marked[this.plot.chosen];
    this.edits.add("clock_breaks", { station: this.namesOf(this.endsOf(row))[end], epoch: this.scanOf(row).epoch });
  }

  /** The keys of a span that excludes the observations that are shown, and no others. */
  shownSpan() {
    const [shown, [station, other_station]] = [this.shownRows(), this.namesOf(this.chosenStations())];
    const [from, to] = [shown[0], shown[shown.length - 1]].map((row) => this.scanOf(row).epoch);
    return { from, to, station, other_station, source: this.source.value ? this.data.sources[Number(this.source.value)] : undefined };
  }

  /**
   * The observations in use that a span excludes.
   * @param {EditKeys} span
   */
  usedIn({ from = "", to = "", station, other_station, source }) {
    const [first, last] = [from, to].map((epoch) => this.data.scans.find((scan) => scan.epoch === epoch)?.hours ?? Infinity);
    return this.all.filter((row) => {
      const scan = this.scanOf(row);
      if (this.solution.status[row] !== 0 || scan.hours < first || scan.hours > last) return false;
      const names = this.namesOf(this.endsOf(row));
      return [station, other_station].every((name) => !name || names.includes(name)) && (!source || this.data.sources[scan.source] === source);
    });
  }

  /** @param {string} name */
  chooseSource(name) {
    const index = this.data.sources.indexOf(name);
    this.source.value = index < 0 ? "" : String(index);
    this.source.dispatchEvent(new Event("input"));
    element("residuals", HTMLElement).scrollIntoView();
  }
}

{
  const data = /** @type {Residuals | null} */ (pageData("residuals"));
  if (data) new ResidualExplorer(data);
}
