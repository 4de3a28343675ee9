// Works in a report with Chromium as an analyst would, and prints what it saw as JSON.
//
// Usage: node drive.js session|global REPORT.html STATION SOURCE

import { execSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const [kind, file, station, source] = process.argv.slice(2);
const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-quic", "--disable-gpu"] });
const page = await browser.newPage({ viewport: { width: 1200, height: 900 } });
page.setDefaultTimeout(30_000);

/** @type {string[]} */
const faults = [];
page.on("pageerror", (error) => faults.push(error.message));
page.on("console", (message) => faults.push(message.text()));
page.on("request", (request) => request.isNavigationRequest() || faults.push(request.url()));
const address = pathToFileURL(file).href;
await page.goto(address);

const text = (/** @type {string} */ id) => page.locator(`#${id}`).textContent();
const names = () => page.locator("#sources tbody tr:visible th").allTextContents();

/**
 * Moves the pointer down the middle of a plot, and then to the right, until it meets a mark.
 * @param {string} plot
 * @param {string} caption
 */
async function pointAtMark(plot, caption) {
  await page.locator(`#${plot}`).scrollIntoViewIfNeeded();
  const box = await page.locator(`#${plot}`).boundingBox();
  if (!box) throw new Error(`${plot} is not shown`);
  for (let x = box.width / 2; x < box.width; x += 12) {
    for (let y = 120; y < 200; y += 12) {
      await page.mouse.move(box.x + x, box.y + y);
      const said = await text(caption);
      if (!said?.startsWith("Point at")) return { said, box, x: box.x + x, y: box.y + y };
    }
  }
  throw new Error(`${plot} has no mark`);
}

async function inSources() {
  await page.locator("#sources thead").getByRole("button", { name: "delays" }).dblclick();
  const sorted = await names();
  await page.fill("#source-search", source);
  const found = await names();
  await page.locator("#sources tbody").getByRole("button", { name: source, exact: true }).click();
  return { sorted, found };
}

async function inSession() {
  const whole = await text("shown");
  await page.selectOption("#filter-baseline", { index: 1 });
  const baseline = [await page.locator("#filter-baseline option:checked").textContent(), await text("shown")];
  await page.selectOption("#filter-baseline", "");
  await page.selectOption("#filter-station", { label: station });
  const ofStation = await text("shown");

  const { said: pointed, box, x, y } = await pointAtMark("residual-plot", "pointed");
  await page.mouse.click(x, y);
  await page.getByRole("button", { name: `Mark a clock break at ${station}`, exact: true }).click();
  await page.locator("#residual-plot").scrollIntoViewIfNeeded();
  const top = (await page.locator("#residual-plot").boundingBox())?.y ?? 0;
  await page.mouse.move(box.x + 200, top + 50);
  await page.mouse.down();
  await page.mouse.move(box.x + 300, top + 50, { steps: 3 });
  await page.mouse.up();
  const zoomed = await text("shown");
  await page.click("#mark-span");
  const toml = await page.inputValue("#marks");

  await page.click("#filter-whole");
  await page.selectOption("#filter-station", "");
  await page.check("#filter-dropped");
  await page.locator("#residual-plot").click({ position: { x: 2, y: 2 } });
  await page.keyboard.press("ArrowRight");
  const first = await text("pointed");
  const sources = await inSources();
  return { whole, baseline, ofStation, pointed, zoomed, toml, first, ...sources, ofSource: await text("shown") };
}

async function inGlobal() {
  const sources = await inSources();
  await page.locator("#history-plot").press("ArrowRight");
  return { ...sources, title: await text("history-title"), pointed: await text("history-pointed") };
}

/** What is wrong with the layout at a width, and how many figures are drawn. */
async function layout(/** @type {number} */ width) {
  await page.setViewportSize({ width, height: 900 });
  await page.evaluate(() => document.querySelectorAll("details").forEach((folded) => (folded.open = true)));
  return page.evaluate(() => ({
    figures: [...document.querySelectorAll("figure svg")].filter((svg) => svg.getBoundingClientRect().height > 150).length,
    all: document.querySelectorAll("figure").length,
    overflow: document.documentElement.scrollWidth > innerWidth,
    injected: document.getElementById("x") !== null,
  }));
}

const seen = await (kind === "session" ? inSession() : inGlobal());
const layouts = [await layout(1200), await layout(390)];
const plain = await browser.newPage({ javaScriptEnabled: false });
await plain.goto(address);
const withoutScript = {
  sources: await plain.locator("#sources tbody tr:visible").count(),
  controls: await plain.locator("button:visible, input:visible, select:visible, canvas:visible").count(),
  headline: await plain.locator("#headline").textContent(),
};
await browser.close();
console.log(JSON.stringify({ ...seen, layouts, withoutScript, faults }));
