import { log } from "./log.js";

export function charge(total: number): void {
  // The build's override keeps this call. Its arguments are evaluated only if the level at run time is trace.
  log.trace("gateway request {}", JSON.stringify({ total }));
  log.info("charged {total:.2f}", { total });
}
