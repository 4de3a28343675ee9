// Works in a report with Chromium as an analyst would. Each other script here uses this for one kind of page, and prints
// what it saw as JSON. The tests in tests/integration/pages hold that to the CSV files.
//
// Usage: node SCRIPT.js REPORT.html [ARGUMENT...]

import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Locator} Locator */

const [file, ...rest] = process.argv.slice(2);
export const given = rest;
const address = pathToFileURL(file).href;
const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-quic", "--disable-gpu"] });
export const page = await browser.newPage({ viewport: { width: 1200, height: 900 } });
page.setDefaultTimeout(60_000);

/** All that is wrong with the page. @type {string[]} */
const faults = [];
page.on("pageerror", (error) => faults.push(error.message));
page.on("console", (message) => faults.push(message.text()));
page.on("request", (request) => request.isNavigationRequest() || request.url().startsWith("blob:") || faults.push(request.url()));
await page.goto(address);
await page.evaluate(() => document.querySelectorAll("details").forEach((folded) => (folded.open = true)));

/**
 * The section whose title begins with a text.
 * @param {string} title
 */
export function section(title) {
  return page.locator("section").filter({ has: page.locator("h2", { hasText: new RegExp(`^${title}`) }) }).first();
}

/**
 * The texts of the heading and of the rows that are shown, in the first table of a part of the page.
 * @param {Locator} part
 */
export function rowsOf(part) {
  return part.locator("table").first().evaluate((table) => {
    const rows = [...table.querySelectorAll("tr")].filter((row) => !row.hidden);
    return rows.map((row) => [...row.cells].map((cell) => cell.textContent ?? ""));
  });
}

/**
 * Sorts the first table of a part of the page by a column.
 * @param {Locator} part
 * @param {string} heading
 */
export function sortBy(part, heading) {
  return part.locator("thead").first().getByRole("button", { name: heading, exact: true }).click();
}

/**
 * What the line under a part's first plot says.
 * @param {Locator} part
 */
export async function readout(part) {
  return (await part.locator(".pointed").first().textContent()) ?? "";
}

/**
 * Steps through the marks that a part's first plot shows, with the arrow key, and returns what it says of each.
 * @param {Locator} part
 */
export async function stepThrough(part, most = 20) {
  const said = [];
  for (let step = 0; step < most; step += 1) {
    await part.locator(".plot").first().press("ArrowRight");
    if ((await readout(part)) === said.at(-1)) break;
    said.push(await readout(part));
  }
  return said;
}

/**
 * The box of the axes of a part's first plot, once it is in view.
 * @param {Locator} part
 */
async function axesOf(part) {
  const axes = part.locator(".u-over").first();
  await axes.scrollIntoViewIfNeeded();
  const box = await axes.boundingBox();
  if (!box) throw new Error("the plot is not shown");
  return box;
}

/**
 * Moves the pointer over a part's first plot, from the top down, until it meets a mark.
 * @param {Locator} part
 */
export async function pointAtMark(part) {
  const box = await axesOf(part);
  const place = await part.locator(".plot").first().evaluate((plot, { x: left, y: top, width, height }) => {
    for (let y = top; y < top + height; y += 8) {
      for (let x = left; x < left + width; x += 8) {
        plot.dispatchEvent(new PointerEvent("pointermove", { clientX: Math.round(x), clientY: Math.round(y) }));
        if (!plot.nextElementSibling?.textContent?.startsWith("Point at")) return { x: Math.round(x), y: Math.round(y) };
      }
    }
    throw new Error("the plot has no mark");
  }, box);
  await page.mouse.move(place.x, place.y);
  return { ...place, said: await readout(part) };
}

/**
 * Zooms a part's first plot by a drag between two shares of its width.
 * @param {Locator} part
 * @param {number[]} shares
 */
export async function drag(part, [from, to]) {
  const box = await axesOf(part);
  await page.mouse.move(box.x + from * box.width, box.y + 30);
  await page.mouse.down();
  await page.mouse.move(box.x + to * box.width, box.y + 30, { steps: 3 });
  await page.mouse.up();
}

/**
 * The range that a part's first plot shows.
 * @param {Locator} part
 */
export function rangeOf(part) {
  return Promise.all(["from", "to"].map(async (name) => Number(await part.locator(`[name=${name}]`).first().inputValue())));
}

/**
 * Clicks a button, and returns the text of the file that it saves.
 * @param {Locator} button
 */
export async function saved(button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return readFileSync(await download.path(), "utf8");
}

/** The values of all controls, and the texts that depend on them. */
function state() {
  return page.evaluate(() =>
    JSON.stringify([
      [...document.querySelectorAll("input")].map((input) => [input.value, input.checked]),
      [...document.querySelectorAll("select")].map((menu) => menu.value),
      [...document.querySelectorAll("tr:not([hidden]), figcaption, li, h3, #shown")].map((part) => part.textContent),
    ]),
  );
}

/** Notes a fault unless the page is the same after a reload, and after Back from another page. */
export async function reloadAndGoBack() {
  const before = await state();
  await page.reload();
  if ((await state()) !== before) faults.push("a reload changes the page");
  await page.goto("about:blank");
  await page.goBack();
  if ((await state()) !== before) faults.push("Back changes the page");
}

/** Notes a fault for each table that cannot be searched, sorted, or had as CSV. */
async function tryEveryTable() {
  for (const listing of await page.locator(".listing").all()) {
    await listing.getByRole("searchbox").fill("");
    const [heading, [name]] = await rowsOf(listing);
    await listing.getByRole("searchbox").fill(name);
    if (!(await rowsOf(listing)).some(([found]) => found === name)) faults.push(`the search does not find ${name}`);
    await listing.locator("thead button").last().dispatchEvent("click");
    if ((await listing.locator("[aria-sort]").count()) !== 1) faults.push(`${heading} is not sorted`);
    const links = await listing.locator("a").evaluateAll((found) => found.map((link) => Reflect.get(link, "href")));
    faults.push(...links.filter((link) => !existsSync(fileURLToPath(link))));
    if (links.length === 0 && !(await saved(listing.getByText("Save as CSV"))).includes(heading.at(-1) ?? "")) {
      faults.push(`${heading} is not saved`);
    }
  }
}

/** Notes a fault for each plot against time that cannot be zoomed, or that names no mark. */
async function tryEveryPlot() {
  for (const plot of await page.locator("figure:has(.plot)").all()) {
    await plot.getByText("Show all").click();
    const [from, to] = await rangeOf(plot);
    const { said } = await pointAtMark(plot);
    await drag(plot, [0.25, 0.5]);
    const [zoomedFrom, zoomedTo] = await rangeOf(plot);
    if (Math.abs((zoomedTo - zoomedFrom) / (to - from) - 0.25) > 0.02) faults.push(`no zoom of: ${said}`);
    if (/NaN|undefined|null/.test(said)) faults.push(said);
  }
}

/**
 * Notes a fault if the page is wider than its window, if a drawing has no height, or if a user's markup took effect.
 * @param {number} width
 */
async function tryWidth(width) {
  await page.setViewportSize({ width, height: 900 });
  const isSound = await page.evaluate(async () => {
    await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    const drawings = [...document.querySelectorAll("figure")].map((figure) => figure.querySelector("svg, canvas"));
    const areDrawn = drawings.every((drawing) => (drawing?.getBoundingClientRect().height ?? 0) > 100);
    return areDrawn && document.documentElement.scrollWidth <= innerWidth && !document.getElementById("x");
  });
  if (!isSound) faults.push(`the layout fails at ${width} px`);
}

/**
 * Tries all the parts that every page has, and prints what the script has `seen`, with all faults.
 * @param {object} seen
 */
export async function finish(seen) {
  await tryEveryTable();
  await tryEveryPlot();
  await reloadAndGoBack();
  await tryWidth(1200);
  await tryWidth(390);
  const plain = await browser.newPage({ javaScriptEnabled: false });
  await plain.goto(address);
  if (await plain.locator("button:visible, input:visible, select:visible").count()) faults.push("a control shows without scripts");
  const counts = { tables: await page.locator(".listing").count(), timePlots: await page.locator("figure:has(.plot)").count() };
  await browser.close();
  console.log(JSON.stringify({ ...seen, ...counts, faults }));
}
