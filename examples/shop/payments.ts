// node --import spanlog/register examples/shop/payments.ts   (PORT, HOST)
import { setTimeout as sleep } from "node:timers/promises";
import { getLogger } from "spanlog";
import type { Card } from "./orders.ts";
import { type Reply, serve } from "./serve.ts";

const log = getLogger("payments");

class BankError extends Error {
  override name = "BankError";
}

async function askBank(card: Card | undefined): Promise<void> {
  await sleep(30);
  if (card?.bank === "offline") throw new BankError("the bank did not answer");
}

async function charge({ orderId, total, card }: { orderId: number; total: number; card?: Card }): Promise<Reply> {
  try {
    await log.time("charge card", { orderId }, async () => {
      await askBank(card);
      // The card's token is redacted: it is one of the usual credential keys.
      log.info("authorised {total:.2f} EUR", { total, card });
    });
    return [200, { paid: true }];
  } catch (error) {
    log.error("payment failed", error, { orderId });
    return [503, { error: "bank unavailable" }];
  }
}

serve(8081, { "POST /charge": charge });
