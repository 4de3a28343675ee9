// The page of `compare` or `combine`. The arguments are the title of the part that names the sources which disagree, a
// column of its table, and one of those sources.

import { finish, given, page, reloadAndGoBack, rowsOf, section, sortBy } from "./report.js";

const [title, column, source] = given;
const part = section(title);
await sortBy(part, column);
await reloadAndGoBack();
const disagreeing = await rowsOf(part);
await part.getByRole("searchbox").first().fill(source);
await reloadAndGoBack();

await finish({
  disagreeing,
  found: await rowsOf(part),
  terms: await rowsOf(section("Rotation")),
  verdict: await page.locator("#verdict p").allTextContents(),
  captions: await page.locator("figcaption").allTextContents(),
});
