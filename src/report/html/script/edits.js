/* global element, make, recall, remember, save */
/* exported EditList */
"use strict";

/**
 * @typedef {Record<string, string | undefined>} EditKeys
 * @typedef {{ list: "clock_breaks" | "exclude_spans", keys: EditKeys }} Edit
 */

/**
 * An edit as a table of TOML.
 * @param {Edit} edit
 */
function editAsToml({ list, keys }) {
  const given = Object.entries(keys).filter(([, value]) => value !== undefined);
  // A JSON string is a TOML string, but for the one control character that JSON lets through.
  const lines = given.map(([key, value]) => `${key} = ${JSON.stringify(value).replaceAll("\x7f", "\\u007F")}\n`);
  return `\n[[edits.${list}]]\n${lines.join("")}`;
}

/** The clock breaks and the spans that a user has marked. They last until the tab is closed. */
class EditList {
  /** @type {Edit[]} */
  edits = recall("edits") ?? [];

  /** @param {(span: EditKeys) => number[]} usedIn Lists the observations in use that a span excludes. */
  constructor(usedIn) {
    this.usedIn = usedIn;
    element("save-edits", HTMLElement).addEventListener("click", () => {
      save("edits.toml", `# ${this.total()}\nformat = 1\n${this.edits.map(editAsToml).join("")}`);
    });
  }

  /**
   * @param {Edit["list"]} list
   * @param {EditKeys} keys
   */
  add(list, keys) {
    const others = this.edits.filter((edit) => editAsToml(edit) !== editAsToml({ list, keys }));
    this.replace([...others, { list, keys }]);
  }

  /** @param {Edit[]} edits */
  replace(edits) {
    this.edits = edits;
    remember("edits", edits);
    this.update();
  }

  /** @param {Edit} edit */
  inWords({ list, keys }) {
    if (list === "clock_breaks") return `A clock break at ${keys.station} at ${keys.epoch}.`;
    const where = [keys.station, keys.other_station].filter(Boolean).join(" – ") || "all stations";
    return `Exclude ${where}${keys.source ? ` on ${keys.source}` : ""} from ${keys.from} to ${keys.to}: ${this.usedIn(keys).length} delays.`;
  }

  /** Says how many delays all the edits drop. Spans may overlap. */
  total() {
    const spans = this.edits.filter(({ list }) => list === "exclude_spans");
    return `These edits drop ${new Set(spans.flatMap(({ keys }) => this.usedIn(keys))).size} of the delays in use.`;
  }

  update() {
    const items = this.edits.map((edit) => {
      const onclick = () => this.replace(this.edits.filter((other) => other !== edit));
      return make("li", {}, `${this.inWords(edit)} `, make("button", { onclick }, "Remove"));
    });
    element("edit-list", HTMLElement).replaceChildren(...items);
    element("edit-total", HTMLElement).textContent = this.total();
    element("edits", HTMLElement).hidden = items.length === 0;
  }
}
