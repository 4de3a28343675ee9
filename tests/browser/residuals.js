// A page with a plot of residuals against time: that of `link`, or of phase referencing. The arguments are the titles of
// the part with that plot, and of a part with a table.

import { finish, given, page, rowsOf, section, stepThrough } from "./report.js";

const [plotted, listed] = given.map(section);
const keys = await page.locator(".key").evaluateAll((all) => all.map((key) => [key.textContent, key.querySelector("span")?.style.color]));
await finish({ keys, points: await stepThrough(plotted, 5), table: await rowsOf(listed) });
