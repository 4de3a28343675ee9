// The page of a parallax: its first table, and the first of its plots against time, which has the residuals.

import { finish, page, rowsOf, stepThrough } from "./report.js";

await finish({ rows: await rowsOf(page.locator("body")), residuals: await stepThrough(page.locator("figure:has(.plot)").first()) });
