import { getLogger } from "spanlog";

export const log = getLogger("shop");
