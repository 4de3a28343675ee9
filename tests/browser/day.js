// The page of one session. The arguments are the names of a station and of a source.

import { drag, finish, given, page, pointAtMark, rangeOf, reloadAndGoBack, rowsOf, saved, section, sortBy, stepThrough } from "./report.js";

const [station, source] = given;
const plot = page.locator("#residual-plot");
const shown = () => page.locator("#shown").textContent();

const whole = await shown();
await page.selectOption("#filter-station", { label: station });
const ofStation = await shown();
const { said: highest, x, y } = await pointAtMark(plot);
await page.mouse.click(x, y);
await page.getByRole("button", { name: `Mark a clock break at ${station}`, exact: true }).click();

await page.selectOption("#filter-station", "");
await page.selectOption("#filter-baseline", { index: 1 });
const baseline = [await page.locator("#filter-baseline option:checked").textContent(), await shown()];
await drag(plot, [0.2, 0.4]);
const zoomed = await shown();
await page.click("#mark-span");
await reloadAndGoBack();
const total = await page.locator("#edit-total").textContent();
const edits = await saved(page.locator("#save-edits"));

await plot.locator("[name=to]").fill("3");
await plot.locator("[name=from]").fill("14");
await plot.locator("[name=to]").fill("15");
await reloadAndGoBack();
const typed = await rangeOf(plot);

await plot.getByText("Show all").click();
await page.selectOption("#filter-baseline", "");
await page.check("#filter-dropped");
const [first] = await stepThrough(plot, 1);

const sources = section("Sources");
await sortBy(sources, "delays");
const sorted = (await rowsOf(sources)).slice(1).map(([name]) => name);
await sources.getByRole("searchbox").fill(source);
await sources.getByRole("button", { name: source, exact: true }).click();

const keys = await section("Clocks and wet delays").locator(".key").evaluateAll((all) => all.map((key) => [key.textContent, key.querySelector("span")?.style.color]));
await finish({ whole, ofStation, highest, baseline, zoomed, total, edits, typed, first, sorted, ofSource: await shown(), keys });
