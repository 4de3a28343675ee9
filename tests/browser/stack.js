// The page of a stack with global stations. The arguments are a baseline, a station and a source.

import { finish, given, page, reloadAndGoBack, rowsOf, section, sortBy, stepThrough } from "./report.js";

const [baseline, station, source] = given;
const [sessions, baselines, stations] = ["Sessions", "Baselines", "Stations"].map(section);

/**
 * The caption of a figure, and what it says of each mark.
 * @param {import("playwright-core").Locator} figure
 */
async function read(figure) {
  return { caption: await figure.locator("figcaption, #history-caption").textContent(), marks: await stepThrough(figure, 40) };
}

await sortBy(sessions, "fit (ps)");
await baselines.locator("select").selectOption({ label: baseline });
await stations.locator("select").selectOption({ label: station });
await page.locator("#sources tbody").getByRole("button", { name: source, exact: true }).click();
// All that follows is read from the page as it comes back.
await reloadAndGoBack();

await finish({
  sessions: await rowsOf(sessions),
  velocities: await rowsOf(stations),
  rates: await rowsOf(baselines),
  omissions: await rowsOf(section("What was left out")),
  baselineCount: await baselines.locator("option").count(),
  stationCount: await stations.locator("option").count(),
  fits: await read(sessions.locator("figure")),
  pole: await read(section("Earth orientation").locator("figure").first()),
  baseline: await read(baselines.locator(".choice figure").first()),
  east: await read(stations.locator(".choice figure").first()),
  source: await read(page.locator("#history")),
});
