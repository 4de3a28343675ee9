// Tries the parts that every page has.

import { finish } from "./report.js";

await finish({});
