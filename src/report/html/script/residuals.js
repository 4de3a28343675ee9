/* global Plot, element, pageData, COLOURS */
"use strict";

/**
 * @typedef {{ name: string, residual_ps: (number | null)[], sigma_ps: (number | null)[], status: number[] }} Method
 * @typedef {object} Residuals Columns by observation, and the lists that their numbers point into.
 * @property {string[]} stations
 * @property {string[]} sources
 * @property {string[]} statuses The first is that of an observation in use.
 * @property {{ epoch: string, hours: number, source: number }[]} scans
 * @property {number[]} scan
 * @property {number[][]} ends
 * @property {number[][]} elevations_deg
 * @property {Method[]} methods
 */

/** @param {Residuals} data */
function exploreResiduals(data) {
  const [method, station, baseline, source] = ["method", "station", "baseline", "source"].map((name) =>
    element(`filter-${name}`, HTMLSelectElement),
  );
  const [from, to, dropped] = ["from", "to", "dropped"].map((name) => element(`filter-${name}`, HTMLInputElement));
  const breaks = [0, 1].map((end) => element(`mark-break-${end + 1}`, HTMLButtonElement));
  const [span, lines] = [element("mark-span", HTMLButtonElement), element("marks", HTMLTextAreaElement)];

  const all = data.scan.map((_, row) => row).sort((a, b) => data.scan[a] - data.scan[b]);
  const scanOf = (/** @type {number} */ row) => data.scans[data.scan[row]];
  const endsOf = (/** @type {number} */ row) => data.ends.map((end) => end[row]);
  const keyOf = (/** @type {number} */ row) => String(endsOf(row).sort((a, b) => a - b));
  const nameOf = (/** @type {number[]} */ ends) => ends.map((end) => data.stations[end]).join(" – ");
  const whole = [0, Math.max(scanOf(all[all.length - 1]).hours, 0.01)];
  let range = whole;
  /** The observation of each mark. @type {number[]} */
  let shown = [];

  /** @type {(menu: HTMLSelectElement, choices: string[][]) => void} */
  const fill = (menu, choices) => {
    choices.sort((a, b) => a[0].localeCompare(b[0])).forEach(([text, value]) => menu.add(new Option(text, value)));
  };
  data.methods.forEach((each) => method.add(new Option(each.name)));
  fill(station, data.stations.map((name, index) => [name, String(index)]));
  fill(source, data.sources.map((name, index) => [name, String(index)]));
  fill(baseline, [...new Set(all.map(keyOf))].map((key) => [nameOf(key.split(",").map(Number)), key]));

  /** A delay is station 2 less station 1. Seen from one station, a step of its clock has one sign on all baselines. */
  const signOf = (/** @type {number} */ row) => {
    const seenFrom = station.value || baseline.value.split(",")[1];
    return String(data.ends[0][row]) === seenFrom ? -1 : 1;
  };

  /** @param {number} row */
  function describe(row) {
    const { residual_ps, sigma_ps, status } = data.methods[method.selectedIndex];
    const [residual, sigma] = [residual_ps[row], sigma_ps[row]];
    const size = residual === null ? "no residual" : `${residual.toFixed(1)} ± ${sigma?.toFixed(1)} ps`;
    const elevations = data.elevations_deg.map((end) => `${end[row]}°`).join(" and ");
    const what = `${nameOf(endsOf(row))} on ${data.sources[scanOf(row).source]} at ${scanOf(row).epoch}`;
    return `Observation ${row + 1}: ${what}, elevations ${elevations}; ${size}; ${data.statuses[status[row]]}.`;
  }

  /** @param {number} index */
  function point(index) {
    element("pointed", HTMLElement).textContent = index < 0 ? "Point at a mark to see what it is." : describe(shown[index]);
  }

  /** @param {number} index */
  function choose(index) {
    breaks.forEach((button, end) => {
      button.hidden = index < 0;
      if (index >= 0) button.textContent = `Mark a clock break at ${data.stations[data.ends[end][shown[index]]]}`;
    });
  }

  /** @param {number[]} hours */
  function zoom(hours) {
    if (hours[1] > hours[0]) range = hours;
    [from.value, to.value] = range.map((edge) => String(Number(edge.toFixed(3))));
    update();
  }

  const labels = ["time from the start (h)", "residual (ps)"];
  const plot = new Plot(element("residual-plot", HTMLCanvasElement), labels, { point, choose, zoom });
  const isInRange = (/** @type {{ hours: number }} */ scan) => scan.hours >= range[0] && scan.hours <= range[1];

  function update() {
    const { residual_ps, status } = data.methods[method.selectedIndex];
    const chosen = shown[plot.chosen];
    const passing = all.filter(
      (row) =>
        isInRange(scanOf(row)) &&
        (!station.value || endsOf(row).includes(Number(station.value))) &&
        (!baseline.value || keyOf(row) === baseline.value) &&
        (!source.value || scanOf(row).source === Number(source.value)),
    );
    const used = passing.filter((row) => status[row] === 0);
    shown = dropped.checked ? passing : used;
    const marks = shown.map((row) => {
      const [residual, isCrossed] = [residual_ps[row], status[row] !== 0];
      const y = residual === null ? null : signOf(row) * residual;
      return { x: scanOf(row).hours, y, isCrossed, colour: isCrossed ? COLOURS.second : COLOURS.first };
    });
    plot.show(marks, range, shown.indexOf(chosen));
    point(plot.chosen);
    choose(plot.chosen);
    element("shown", HTMLElement).textContent = `${used.length} used and ${passing.length - used.length} dropped.`;
    span.textContent = `Exclude this span at ${station.value ? data.stations[Number(station.value)] : "all stations"}`;
    span.hidden = range === whole || !data.scans.some(isInRange);
  }

  /** @type {(table: string, keys: Record<string, string>) => void} */
  const mark = (table, keys) => {
    // A JSON string is a TOML string, but for the one control character that JSON lets through.
    const quoted = (/** @type {string} */ text) => JSON.stringify(text).replaceAll("\x7f", "\\u007F");
    const rows = Object.entries(keys).map(([key, value]) => `${key} = ${quoted(value)}\n`);
    const text = `[[editing.${table}]]\n${rows.join("")}`;
    if (!lines.value.includes(`${text}\n`)) lines.value += `${text}\n`;
    element("marked", HTMLElement).hidden = false;
  };
  breaks.forEach((button, end) =>
    button.addEventListener("click", () => {
      const row = shown[plot.chosen];
      mark("clock_breaks", { station: data.stations[data.ends[end][row]], epoch: scanOf(row).epoch });
    }),
  );
  span.addEventListener("click", () => {
    const scans = data.scans.filter(isInRange);
    const keys = { from: scans[0].epoch, to: scans[scans.length - 1].epoch };
    mark("exclude_spans", station.value ? { station: data.stations[Number(station.value)], ...keys } : keys);
  });

  [method, station, baseline, source, dropped].forEach((control) => control.addEventListener("change", update));
  [from, to].forEach((edge) => edge.addEventListener("change", () => zoom([from.valueAsNumber, to.valueAsNumber])));
  element("filter-whole", HTMLButtonElement).addEventListener("click", () => zoom(whole));
  document.addEventListener("choose-source", (event) => {
    const index = event instanceof CustomEvent ? data.sources.indexOf(String(event.detail)) : -1;
    source.value = index < 0 ? "" : String(index);
    update();
    element("residuals", HTMLElement).scrollIntoView();
  });
  element("residuals", HTMLElement).hidden = false;
  zoom(whole);
}

{
  const data = /** @type {Residuals | null} */ (pageData("residuals"));
  if (data) exploreResiduals(data);
}
