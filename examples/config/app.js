// A program whose logging is all set in spanlog.toml. It takes one order a second, or as many as its argument says.
import { setTimeout as sleep } from "node:timers/promises";
import { getLogger, registerSink } from "spanlog";

const log = getLogger("shop");
const db = getLogger("db");

registerSink("Pager", ({ team }) => ({
  write: (record) => console.log(`paging ${team}: ${record.message}`),
}));

const orders = Number(process.argv[2] ?? 60);
for (let orderId = 1; orderId <= orders; orderId++) {
  if (orderId > 1) await sleep(1000);
  db.debug("insert order {orderId}", { orderId });
  log.info("order {orderId} placed", { orderId, card: { number: "4242424242424242" } });
  if (orderId % 5 === 1) log.error("payment of order {orderId} failed", { orderId });
}
