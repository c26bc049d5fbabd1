// node examples/shop/traffic.js   (SHOP_URL): an order a second, until it is stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { ORDERS, placeOrder } from "./orders.js";

const shopUrl = process.env.SHOP_URL ?? "http://127.0.0.1:8080";
// Process 1 of a container ends on a signal only if it has a handler.
for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => process.exit());

for (let count = 0; ; count++) {
  try {
    console.log(`POST /checkout ${await placeOrder(shopUrl, ORDERS[count % ORDERS.length])}`);
  } catch (error) {
    console.error(`the shop did not answer: ${error.cause?.message ?? error.message}`);
  }
  await sleep(1000);
}
