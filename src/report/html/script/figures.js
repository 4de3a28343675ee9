/* global Plot, PALETTE, colourOf, keep, make, shortNumber */
/* exported wholeRange */
"use strict";

// Brings to life each figure that time_plot.rs has left in the page.

/**
 * @typedef {object} Series Its lists have one item for each point.
 * @property {string} name
 * @property {"dots" | "line"} kind
 * @property {boolean} is_subject Its name is that of a station or a source, which has one colour in all plots.
 * @property {number[]} times
 * @property {number[]} values
 * @property {number[]} sigmas It is empty if no point has an error.
 * @property {string[]} names It is empty if no point has a name.
 *
 * @typedef {[number, number, number, number, boolean]} Bar Its lane, start, end and source, and whether it is underlined.
 *
 * @typedef {object} TimePlot
 * @property {string[]} labels
 * @property {string} caption
 * @property {Series[]} series
 * @property {{ time: number, name: string, subject: string | null }[]} events
 * @property {{ names: string[], sources: string[], bars: Bar[], underline_means: string, start_ms: number } | null} lanes
 *
 * @typedef {{ label: string | null, options: { name: string, plots: TimePlot[] }[] }} Choice
 */

const EVENT_COLOUR = "#55606e";

/**
 * The first and the last time of some marks, with a margin.
 * @param {{ x: number, xEnd?: number }[]} marks
 */
function wholeRange(marks) {
  const first = marks.reduce((least, mark) => Math.min(least, mark.x), Infinity);
  const last = marks.reduce((most, mark) => Math.max(most, mark.xEnd ?? mark.x), -Infinity);
  const step = 10 ** Math.floor(Math.log10(Math.max(last - first, 0.1) / 30));
  return [(Math.ceil(first / step) - 1) * step, (Math.floor(last / step) + 1) * step].map(shortNumber).map(Number);
}

/**
 * The marks of a plot's series, each with a function that says what it is.
 * @param {TimePlot} data
 * @param {string[]} colours
 * @returns {(Mark & { say: () => string })[]}
 */
function marksOfSeries({ series, labels }, colours) {
  return series.flatMap(({ name, kind, times, values, sigmas, names }, index) =>
    times.map((x, point) => ({
      x,
      y: values[point],
      error: sigmas[point],
      colour: colours[index],
      isOfLine: kind === "line",
      isJoined: kind === "line" && point > 0,
      say() {
        const who = [names[point], name].filter(Boolean).join(", ");
        const error = sigmas[point] ? ` ± ${Number(sigmas[point].toPrecision(3))}` : "";
        return `${who ? `${who}: ` : ""}${labels[1]} ${values[point]}${error}; ${labels[0]} ${x}.`;
      },
    })),
  );
}

/**
 * The bars of a plot's lanes, each with a function that says what it is. Their times are in hours.
 * @param {NonNullable<TimePlot["lanes"]>} lanes
 * @returns {(Mark & { say: () => string })[]}
 */
function marksOfLanes({ names, sources, bars, underline_means, start_ms }) {
  return bars.map(([lane, startS, endS, source, isUnderlined]) => ({
    x: startS / 3600,
    xEnd: endS / 3600,
    y: lane,
    colour: colourOf(sources[source]),
    label: sources[source],
    isUnderlined,
    say() {
      const start = new Date(start_ms + 1e3 * startS).toISOString().slice(0, 19);
      return `${names[lane]} on ${sources[source]} from ${start} for ${endS - startS} s${isUnderlined ? `; ${underline_means}` : ""}.`;
    },
  }));
}

/**
 * Adds to a timeline a menu that shows any one hour of it.
 * @param {Plot} plot
 * @param {HTMLElement} parent
 * @returns {() => void} Sets the menu to what the plot shows.
 */
function addHourMenu(plot, parent) {
  const lastHour = plot.marks.reduce((most, bar) => Math.max(most, bar.xEnd ?? 0), 0);
  const hours = Array.from({ length: Math.ceil(lastHour) }, (_, hour) => new Option(`${hour} to ${hour + 1} h`, `${hour},${hour + 1}`));
  const menu = make("select", { name: "hour", autocomplete: "off" }, new Option("all", ""), ...hours);
  menu.addEventListener("input", () => plot.zoom(menu.value ? menu.value.split(",").map(Number) : null));
  parent.querySelector(".tools")?.prepend(make("label", {}, "Hour ", menu));
  return () => (menu.value = String(plot.zoomed ?? ""));
}

/**
 * A figure with one plot, its caption and its key.
 * @param {TimePlot} data
 * @param {string} key
 */
function timeFigure(data, key) {
  const figure = make("figure", { className: data.lanes ? "full" : "" });
  const colours = data.series.map(({ name, is_subject }, index) => (is_subject ? colourOf(name) : PALETTE[index % PALETTE.length]));
  const marks = data.lanes ? marksOfLanes(data.lanes) : marksOfSeries(data, colours);
  const moments = data.events.map(({ time, name, subject }) => ({ x: time, name, colour: subject ? colourOf(subject) : EVENT_COLOUR }));
  const plot = new Plot(figure, { key, labels: data.labels, lanes: data.lanes?.names, describe: (index) => marks[index].say() });
  plot.show(marks, wholeRange([...marks, ...moments]), moments);
  if (data.lanes) {
    plot.setUp.changed = addHourMenu(plot, figure);
    plot.setUp.changed();
  }

  const caption = make("figcaption", {}, data.caption);
  const named = new Map(data.series.map(({ name }, index) => [name, colours[index]]));
  named.delete("");
  for (const [name, colour] of named) {
    const swatch = make("span", {}, "■");
    swatch.style.color = colour;
    caption.append(make("span", { className: "key" }, swatch, ` ${name}`));
  }
  figure.append(caption);
  return figure;
}

/**
 * Shows the plots of one of some options, which a menu chooses.
 * @param {Choice} choice
 * @param {string} key
 * @returns {HTMLElement}
 */
function chosenFigures({ label, options }, key) {
  const menu = make("select", {}, ...options.map(({ name }, index) => new Option(name, String(index))));
  const figures = make("div", { className: "figures" });
  const show = () => {
    const plots = options[menu.selectedIndex].plots;
    figures.replaceChildren(...plots.map((plot, index) => timeFigure(plot, `${key} ${menu.value} ${index}`)));
  };
  keep(menu, key, show);
  show();
  return make("div", { className: "choice full" }, make("div", { className: "tools" }, make("label", {}, `${label} `, menu)), figures);
}

document.querySelectorAll("script.time-plots").forEach((script, index) => {
  const [choice, key] = [/** @type {Choice} */ (JSON.parse(script.textContent ?? "")), `figure ${index}`];
  script.after(choice.label ? chosenFigures(choice, key) : timeFigure(choice.options[0].plots[0], key));
});
