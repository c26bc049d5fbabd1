import { getLogger } from "spanlog";

getLogger("app").info("hello");
