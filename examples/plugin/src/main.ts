import { log } from "./log.js";
import { charge } from "./payments.js";

function checkout(prices: number[]): void {
  log.debug("cart holds {}", prices.join(" + "));
  // In a release build this is only a clock, and the sum is still worked out.
  const total = log.time("add up", {}, { level: "debug" }, () => prices.reduce((sum, price) => sum + price, 0));
  charge(total);
}

checkout([4.5, 15.49]);
