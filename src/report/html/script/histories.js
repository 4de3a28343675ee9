/* global Plot, EVENT_COLOUR, PALETTE, element, pageData, recall, remember, wholeRange */
"use strict";

/**
 * @typedef {number[]} Reading The session; the offsets and their errors, in µas; and 1 for an outlier.
 *
 * @typedef {object} SourceHistory
 * @property {string} name
 * @property {number} sessions
 * @property {Reading[]} readings
 * @property {number[][]} fit The corners of the fitted path: the year, and the two offsets in mas.
 * @property {{ year: number, name: string }[]} jumps
 * @property {string} caption
 *
 * @typedef {object} Histories
 * @property {Record<number, { name: string, year: number }>} sessions
 * @property {SourceHistory[]} sources
 */

/**
 * Takes the y from marks that are far out only because their errors are large, so that they do not set the scale.
 * @param {ReturnType<typeof marksOfReadings>} marks
 */
function withoutVagueFarOnes(marks) {
  const usualError = marks.map((mark) => mark.error).sort((a, b) => a - b)[(marks.length - 1) >> 1];
  const telling = marks.filter(({ y, error }) => error <= 5 * usualError || Math.abs(y) > 4 * error);
  const reach = telling.reduce((most, { y }) => Math.max(most, Math.abs(y)), 3 * usualError);
  return marks.map((mark) => (Math.abs(mark.y) > reach ? { ...mark, y: null } : mark));
}

/**
 * Two dots for each of a source's positions.
 * @param {SourceHistory} source
 * @param {Histories["sessions"]} sessions
 */
function marksOfReadings(source, sessions) {
  return [0, 1].flatMap((axis) =>
    source.readings.map(([session, east, north, eastSigma, northSigma, outlier]) => ({
      x: sessions[session].year,
      y: [east, north][axis] / 1e3,
      error: [eastSigma, northSigma][axis] / 1e3,
      colour: PALETTE[axis],
      isCrossed: outlier > 0,
      said: `${sessions[session].name}: α cos δ ${east / 1e3} ± ${eastSigma / 1e3} mas, δ ${north / 1e3} ± ${northSigma / 1e3} mas${outlier ? "; an outlier" : ""}.`,
    })),
  );
}

/**
 * The fitted path, as a line for each coordinate.
 * @param {SourceHistory} source
 */
function marksOfFit(source) {
  return [0, 1].flatMap((axis) =>
    source.fit.map(([year, east, north], corner) => ({
      x: year,
      y: [east, north][axis],
      colour: PALETTE[axis],
      isOfLine: true,
      isJoined: corner > 0,
      said: `The fit in ${year}: α cos δ ${east} mas, δ ${north} mas.`,
    })),
  );
}

/** @param {Histories} data */
function exploreHistories(data) {
  /** @type {(Mark & { said: string })[]} */
  let marks = [];
  const labels = ["date (year)", "from the frame (mas)"];
  const plot = new Plot(element("history-plot", HTMLElement), { key: "history", labels, describe: (index) => marks[index].said });

  /** @param {unknown} name */
  function show(name) {
    const source = data.sources.find((each) => each.name === name);
    if (!source) return;
    const dots = withoutVagueFarOnes(marksOfReadings(source, data.sessions));
    const onEdge = dots.filter((dot) => dot.y === null).length;
    const ofEdge = onEdge ? ` ${onEdge} value(s) that are far out, but within their large errors, lie on the lower edge.` : "";
    marks = [...dots, ...marksOfFit(source)];
    element("history-title", HTMLElement).textContent = `${source.name} in ${source.sessions} session(s)`;
    element("history-caption", HTMLElement).textContent = source.caption + ofEdge;
    element("history", HTMLElement).hidden = false;
    const jumps = source.jumps.map((jump) => ({ x: jump.year, name: jump.name, colour: EVENT_COLOUR }));
    plot.show(marks, marks.length ? wholeRange(marks) : [0, 1], jumps);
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
