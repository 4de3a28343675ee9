/* exported element, make, pageData, recall, remember, keep, PALETTE, colourOf, save, shortNumber */
"use strict";

// What all parts of a page share: finding and making elements, colours, and the memory of the controls.

/** Okabe and Ito's colours, which stay apart in colour blindness, and then darker ones. They are those of svg.rs. */
const PALETTE = (document.body.dataset.palette ?? "").split(" ");
/** Hues that are this far apart never repeat. */
const GOLDEN_ANGLE_DEG = 137.508;

/** The colour of each station and source that has been drawn. @type {Map<string, string>} */
const subjectColours = new Map();
for (const key of document.querySelectorAll("[data-subject]")) {
  subjectColours.set(key.getAttribute("data-subject") ?? "", key.getAttribute("data-colour") ?? "");
}

/**
 * The colour that a station or a source has throughout the page.
 * @param {string} subject
 */
function colourOf(subject) {
  const count = subjectColours.size;
  const colour = subjectColours.get(subject) ?? PALETTE[count] ?? `hsl(${count * GOLDEN_ANGLE_DEG} 65% 45%)`;
  subjectColours.set(subject, colour);
  return colour;
}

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
 * A new element with some properties and children. A child that is a string stays text.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function make(tag, properties, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  made.append(...children);
  return made;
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
 * A number without the noise of its last bits.
 * @param {number} value
 */
function shortNumber(value) {
  return String(Number(value.toPrecision(10)));
}

/**
 * What this tab last stored under a key, for this very report. It lasts through a reload, and through Back.
 * @param {string} key
 * @returns {any}
 */
function recall(key) {
  try {
    return JSON.parse(sessionStorage.getItem(`${document.body.dataset.digest} ${key}`) ?? "null");
  } catch {
    // A browser may deny a local file its storage. The page then starts afresh.
    return null;
  }
}

/**
 * Stores a value for `recall`.
 * @param {string} key
 * @param {unknown} value
 */
function remember(key, value) {
  try {
    sessionStorage.setItem(`${document.body.dataset.digest} ${key}`, JSON.stringify(value));
  } catch {
    // As in `recall`.
  }
}

/**
 * Gives a control its last value, and calls `changed` whenever it gets another. The browser must not restore the value
 * itself, since it would not tell the script.
 * @param {HTMLInputElement | HTMLSelectElement} control
 * @param {string} key
 * @param {() => void} changed
 */
function keep(control, key, changed) {
  const property = control.type === "checkbox" ? "checked" : "value";
  control.autocomplete = "off";
  Reflect.set(control, property, recall(key) ?? Reflect.get(control, property));
  control.addEventListener("input", () => {
    remember(key, Reflect.get(control, property));
    changed();
  });
}

/**
 * Has the browser save a text as a file.
 * @param {string} name
 * @param {string} text
 */
function save(name, text) {
  make("a", { download: name, href: URL.createObjectURL(new Blob([text])) }).click();
}
