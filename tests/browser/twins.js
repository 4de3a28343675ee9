// The page of a session with a named arc.

import { finish, page, reloadAndGoBack, rowsOf, section, sortBy } from "./report.js";

const answer = page.locator("#answer");
await sortBy(answer, "error (mas)");
await reloadAndGoBack();
const arcs = await rowsOf(answer);
await answer.getByRole("searchbox").fill("arc-network");
await reloadAndGoBack();

const frames = section("Frames");
await finish({
  arcs,
  found: await rowsOf(answer),
  headline: await page.locator("#headline").textContent(),
  frames: await rowsOf(frames),
  disagreeing: await rowsOf(frames.locator(".listing").last()),
  caption: await frames.locator("figcaption").first().textContent(),
});
