// The page of a schedule. The arguments are an entry of the menu of hours, and the name of an antenna.

import { finish, given, rangeOf, reloadAndGoBack, rowsOf, section, stepThrough } from "./report.js";

const [hour, antenna] = given;
const part = section("Who points where");
await part.locator("[name=hour]").selectOption({ label: hour });
await part.getByRole("searchbox").fill(antenna);
await reloadAndGoBack();

await finish({ range: await rangeOf(part), bars: await stepThrough(part, 30), scans: await rowsOf(part) });
