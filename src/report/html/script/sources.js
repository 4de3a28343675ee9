/* global Plot, element, pageData, COLOURS */
"use strict";

/**
 * @typedef {[number, number, number, number, number]} Reading The session; then the offsets and their errors, in µas.
 * @typedef {object} Histories
 * @property {{ name: string, year: number }[]} sessions
 * @property {{ name: string, sessions: number, readings: Reading[] }[]} sources
 */

/**
 * Lets the table of sources be sorted and searched, and says which source is clicked.
 * @param {HTMLTableElement} table
 */
function exploreSources(table) {
  const [body, search] = [table.tBodies[0], element("source-search", HTMLInputElement)];
  const [rows, headings] = [[...body.rows], [...table.rows[0].cells]];
  /** @type {(cell: HTMLElement, act: () => void) => void} */
  const makeButton = (cell, act) => {
    const button = document.createElement("button");
    button.append(...cell.childNodes);
    button.addEventListener("click", act);
    cell.append(button);
  };
  headings.forEach((heading, column) =>
    makeButton(heading, () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((other) => (other.ariaSort = null));
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const keyed = rows.map((row) => ({ row, text: row.cells[column].textContent ?? "" }));
      const areNumbers = keyed.every(({ text }) => Number.isFinite(Number(text)));
      /** @type {(a: string, b: string) => number} */
      const order = (a, b) => (areNumbers ? Number(a) - Number(b) : a.localeCompare(b));
      keyed.sort((a, b) => Number(!a.text) - Number(!b.text) || sign * order(a.text, b.text));
      keyed.forEach(({ row }) => body.append(row));
    }),
  );
  for (const [name] of rows.map((row) => row.cells)) {
    makeButton(name, () => document.dispatchEvent(new CustomEvent("choose-source", { detail: name.textContent })));
  }
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    const has = (/** @type {HTMLElement} */ cell) => {
      const text = cell.textContent ?? "";
      return (cell.tagName === "TH" || !Number.isFinite(Number(text))) && text.toLowerCase().includes(wanted);
    };
    rows.forEach((row) => (row.hidden = ![...row.cells].some(has)));
  });
  element("source-tools", HTMLElement).hidden = false;
}

/**
 * Takes the y from marks that are far out only because their errors are large, so that they do not set the scale.
 * @param {{ x: number, y: number, error: number, colour: string }[]} marks
 */
function withoutVagueFarOnes(marks) {
  const usualError = marks.map((mark) => mark.error).sort((a, b) => a - b)[(marks.length - 1) >> 1];
  const telling = marks.filter(({ y, error }) => error <= 5 * usualError || Math.abs(y) > 4 * error);
  const reach = telling.reduce((most, { y }) => Math.max(most, Math.abs(y)), 3 * usualError);
  return marks.map((mark) => (Math.abs(mark.y) > reach ? { ...mark, y: null } : mark));
}

/** @param {Histories} data */
function exploreHistories(data) {
  /** @type {Reading[]} */
  let readings = [];
  const point = (/** @type {number} */ index) => {
    const reading = readings[index >> 1];
    const part = (/** @type {number} */ axis) => `${reading[1 + axis] / 1e3} ± ${reading[3 + axis] / 1e3} mas`;
    element("history-pointed", HTMLElement).textContent =
      index < 0 ? "Point at a mark to see its session." : `${data.sessions[reading[0]].name}: α cos δ ${part(0)}, δ ${part(1)}.`;
  };
  const plot = new Plot(element("history-plot", HTMLCanvasElement), ["year", "from the frame (mas)"], { point });
  document.addEventListener("choose-source", (event) => {
    const source = data.sources.find((each) => event instanceof CustomEvent && each.name === event.detail);
    if (!source) return;
    readings = source.readings;
    const years = readings.map(([session]) => data.sessions[session].year);
    const marks = readings.flatMap((reading, index) =>
      [COLOURS.first, COLOURS.second].map((colour, axis) => ({
        x: years[index],
        y: reading[1 + axis] / 1e3,
        error: reading[3 + axis] / 1e3,
        colour,
      })),
    );
    const [first, last] = [years[0] ?? 0, years[years.length - 1] ?? 1];
    const margin = Math.max(0.02, 0.03 * (last - first));
    const thinned = readings.length < source.sessions ? `, of which ${readings.length} are shown` : "";
    element("history-title", HTMLElement).textContent = `${source.name} in ${source.sessions} session(s)${thinned}`;
    element("history", HTMLElement).hidden = false;
    plot.show(withoutVagueFarOnes(marks), [first - margin, last + margin]);
    point(-1);
    element("history", HTMLElement).scrollIntoView({ block: "nearest" });
  });
}

{
  const [table, data] = [document.getElementById("sources"), /** @type {Histories | null} */ (pageData("history"))];
  if (table instanceof HTMLTableElement) exploreSources(table);
  if (data) exploreHistories(data);
}
