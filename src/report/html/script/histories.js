/* global Plot, PALETTE, element, pageData, recall, remember, wholeRange */
"use strict";

/**
 * @typedef {[number, number, number, number, number]} Reading The session; then the offsets and their errors, in µas.
 * @typedef {object} Histories
 * @property {{ name: string, year: number }[]} sessions
 * @property {{ name: string, sessions: number, readings: Reading[] }[]} sources
 */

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
  /** @param {number} index */
  function describe(index) {
    const [session, east, north, eastSigma, northSigma] = readings[index >> 1];
    return `${data.sessions[session].name}: α cos δ ${east / 1e3} ± ${eastSigma / 1e3} mas, δ ${north / 1e3} ± ${northSigma / 1e3} mas.`;
  }
  const plot = new Plot(element("history-plot", HTMLElement), { key: "history", labels: ["year", "from the frame (mas)"], describe });

  /** @param {unknown} name */
  function show(name) {
    const source = data.sources.find((each) => each.name === name);
    if (!source?.readings.length) return;
    readings = source.readings;
    const marks = readings.flatMap((reading) =>
      [0, 1].map((axis) => ({
        x: data.sessions[reading[0]].year,
        y: reading[1 + axis] / 1e3,
        error: reading[3 + axis] / 1e3,
        colour: PALETTE[axis],
      })),
    );
    const thinned = readings.length < source.sessions ? `, of which ${readings.length} are shown` : "";
    element("history-title", HTMLElement).textContent = `${source.name} in ${source.sessions} session(s)${thinned}`;
    element("history", HTMLElement).hidden = false;
    plot.show(withoutVagueFarOnes(marks), wholeRange(marks));
  }

  document.addEventListener("choose-source", (event) => {
    if (!(event instanceof CustomEvent)) return;
    remember("history of", event.detail);
    show(event.detail);
    plot.zoom(null);
    element("history", HTMLElement).scrollIntoView({ block: "nearest" });
  });
  show(recall("history of"));
}

{
  const data = /** @type {Histories | null} */ (pageData("history"));
  if (data) exploreHistories(data);
}
