// node examples/shop/traffic.ts   (SHOP_URL): an order a second, until it is stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { ORDERS, type Order, placeOrder } from "./orders.ts";

const shopUrl = process.env.SHOP_URL ?? "http://127.0.0.1:8080";
// Process 1 of a container ends on a signal only if it has a handler.
for (const signal of ["SIGTERM", "SIGINT"]) process.once(signal, () => process.exit());

for (let count = 0; ; count++) {
  try {
    console.log(`POST /checkout ${await placeOrder(shopUrl, ORDERS[count % ORDERS.length] as Order)}`);
  } catch (error) {
    const { message } = ((error as Error).cause ?? error) as Error;
    console.error(`the shop did not answer: ${message}`);
  }
  await sleep(1000);
}
