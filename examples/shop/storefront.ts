// node --import spanlog/register examples/shop/storefront.ts   (PORT, HOST, PAYMENTS_URL)
import { setTimeout as sleep } from "node:timers/promises";
import { getLogger } from "spanlog";
import type { Order } from "./orders.ts";
import { type Reply, serve } from "./serve.ts";

const log = getLogger("checkout");
const paymentsUrl = process.env.PAYMENTS_URL ?? "http://127.0.0.1:8081";
const CENTS = new Map(Object.entries({ kettle: 3999, teapot: 2450, cup: 649 }));
let lastOrderId = 41;

async function checkout({ items, card }: Order): Promise<Reply> {
  if (!Array.isArray(items) || !items.every((item) => CENTS.has(item))) return [400, { error: "unknown item" }];
  const orderId = ++lastOrderId;

  const total = await log.time("price cart", { items: items.length }, async () => {
    await sleep(12);
    return items.reduce((sum, item) => sum + (CENTS.get(item) ?? 0), 0) / 100;
  });

  // spanlog/register gives this call a span, and carries the trace to the other service.
  const response = await fetch(`${paymentsUrl}/charge`, {
    method: "POST",
    body: JSON.stringify({ orderId, total, card }),
  });
  const payment = (await response.json()) as { error?: string };
  if (!response.ok) {
    log.warn("order {orderId} not placed", { orderId, reason: payment.error });
    return [502, payment];
  }

  await log.time("send receipt", () => sleep(8));
  log.info("order {orderId} placed", { orderId, total, paid: true });
  return [201, { orderId, total }];
}

serve(8080, { "POST /checkout": checkout });
