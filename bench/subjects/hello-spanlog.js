import { writeSync } from "node:fs";
import { getLogger } from "spanlog";

getLogger("app").info("hello");
writeSync(3, JSON.stringify({ firstMs: performance.now() }));
