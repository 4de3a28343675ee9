// A source's history on the page of a stack. The argument is its name.

import { finish, given, page, reloadAndGoBack, stepThrough } from "./report.js";

await page.locator("#sources tbody").getByRole("button", { name: given[0], exact: true }).click();
await reloadAndGoBack();
const [pointed] = await stepThrough(page.locator("#history"), 1);
await finish({ title: await page.locator("#history-title").textContent(), pointed });
