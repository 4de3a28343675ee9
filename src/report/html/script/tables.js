/* global keep, make, recall, remember, save */
"use strict";

// Lets every table be searched, sorted and saved.

/** A cell that begins with a number, such as "−1.5 ± 0.2". A date or a source's name does not. */
const NUMBER = /^[-+−]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(?=$|[\s,;])/i;

/**
 * A cell's text, or nothing if it is only a dash.
 * @param {HTMLElement | undefined} cell
 */
function textOf(cell) {
  const text = cell?.textContent ?? "";
  return text === "–" ? "" : text;
}

/**
 * Sorts a table by a column: as numbers if all its cells begin with one, and with the empty ones last.
 * @param {HTMLTableElement} table
 * @param {{ column: number, sign: number }} order
 */
function sortTable(table, { column, sign }) {
  const [headings, body] = [[...table.rows[0].cells], table.tBodies[0]];
  headings.forEach((heading) => (heading.ariaSort = null));
  headings[column].ariaSort = sign > 0 ? "ascending" : "descending";
  const keyed = [...body.rows].map((row) => {
    const text = textOf(row.cells[column]);
    return { row, text, number: Number(NUMBER.exec(text)?.[0].replace("−", "-")) };
  });
  const areNumbers = keyed.every(({ text, number }) => !text || Number.isFinite(number));
  keyed.sort((a, b) => Number(!a.text) - Number(!b.text) || sign * (areNumbers ? a.number - b.number || 0 : a.text.localeCompare(b.text)));
  keyed.forEach(({ row }) => body.append(row));
}

/**
 * Shows the rows that have a text in their name or in a cell of words. Only if there is none do the numbers count too.
 * @param {HTMLTableElement} table
 * @param {string} text
 * @returns {string} How many rows that leaves out, in words.
 */
function searchTable(table, text) {
  const [rows, wanted] = [[...table.tBodies[0].rows], text.trim().toLowerCase()];
  /** @type {(row: HTMLTableRowElement, inNumbers: boolean) => boolean} */
  const has = (row, inNumbers) =>
    [...row.cells].some((cell) => (inNumbers || cell.tagName === "TH" || !NUMBER.test(textOf(cell))) && textOf(cell).toLowerCase().includes(wanted));
  const inNumbers = !rows.some((row) => has(row, false));
  rows.forEach((row) => (row.hidden = !has(row, inNumbers)));
  return wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows` : "";
}

/**
 * A table as CSV. A text that a spreadsheet would take for a formula gets an apostrophe, as in the program's own files.
 * @param {HTMLTableElement} table
 */
function tableAsCsv(table) {
  /** @param {HTMLElement} cell */
  const field = (cell) => {
    const text = textOf(cell);
    const isFormula = /^[-+=@\t\r]/.test(text) && !/^[-+\d.e ±,;]+$/.test(text);
    return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
  };
  return [...table.rows].map((row) => `${[...row.cells].map(field).join(",")}\n`).join("");
}

/**
 * Puts the content of a cell into a button.
 * @param {HTMLElement} cell
 * @param {() => void} onclick
 */
function makeButton(cell, onclick) {
  cell.append(make("button", { onclick }, ...cell.childNodes));
}

/**
 * @param {Element} listing A table with its line of tools.
 * @param {string} key Under which its state is remembered.
 */
function exploreTable(listing, key) {
  const [table, tools] = [listing.querySelector("table"), listing.querySelector(".tools")];
  if (!table || !tools) return;
  [...table.rows[0].cells].forEach((heading, column) =>
    makeButton(heading, () => {
      const order = { column, sign: heading.ariaSort === "ascending" ? -1 : 1 };
      remember(`${key} order`, order);
      sortTable(table, order);
    }),
  );
  if (recall(`${key} order`)) sortTable(table, recall(`${key} order`));

  const [search, count] = [make("input", { type: "search", placeholder: "Search", ariaLabel: "Search this table" }), make("span", {})];
  const update = () => (count.textContent = searchTable(table, search.value));
  keep(search, `${key} search`, update);
  if (search.value) update();
  if (!tools.querySelector("a")) tools.append(make("button", { onclick: () => save("table.csv", tableAsCsv(table)) }, "Save as CSV"));
  tools.prepend(search);
  tools.append(count);

  if (table.id !== "sources") return;
  tools.append("Click a name to see that source.");
  for (const row of table.tBodies[0].rows) {
    const detail = row.cells[0].textContent;
    makeButton(row.cells[0], () => document.dispatchEvent(new CustomEvent("choose-source", { detail })));
  }
}

document.querySelectorAll(".listing").forEach((listing, index) => exploreTable(listing, `table ${index}`));

// A link in the list of contents opens the part that it leads to.
document.querySelectorAll("nav a").forEach((link) =>
  link.addEventListener("click", () => document.querySelector(`${link.getAttribute("href")} > details.part`)?.setAttribute("open", "")),
);
// A part that was open stays so.
document.querySelectorAll("details").forEach((part, index) => {
  part.open = recall(`part ${index}`) ?? false;
  part.addEventListener("toggle", () => remember(`part ${index}`, part.open));
});
