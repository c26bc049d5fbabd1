// What is logged. A subject has `info(message, attributes)`, and whichever of the other methods its rows need.

const USERS = Array.from({ length: 997 }, (_, n) => `user${n * 7919}@example.com`);
const NAMES = Array.from({ length: 997 }, (_, n) => `${["Zoë Müller", "山田太郎", "Øystein Ås", "Ольга"][n % 4]} ${n}`);

/** Every value changes, and most totals need all 17 digits. */
export const record = (n) => ({ orderId: n, user: USERS[n % 997], total: n / 7, gift: n % 3 === 0 });
const plain =
  ({ info }) =>
  (n) =>
    info("order placed", record(n));

const LONG = "The quick brown fox jumps over the lazy dog. ".repeat(9).slice(0, 400);

export const WORKLOADS = {
  record: { step: plain },
  prices: {
    step:
      ({ info }) =>
      (n) =>
        info("order placed", {
          orderId: n,
          user: USERS[n % 997],
          total: ((n * 7919) % 100_000) / 100,
          gift: n % 3 === 0,
        }),
  },
  named: {
    step:
      ({ placed }) =>
      (n) =>
        placed({ orderId: n, total: n / 7 }),
  },
  children: {
    step:
      ({ viaChild }) =>
      (n) =>
        viaChild({ requestId: USERS[n % 991], attempt: n % 5 }, "order placed", record(n)),
  },
  unicode: {
    step:
      ({ info }) =>
      (n) =>
        info("Bestellung für Köln geprüft", { orderId: n, user: NAMES[n % 997], total: n / 7, gift: n % 3 === 0 }),
  },
  child: {
    step: (subject) =>
      plain(subject.child({ requestId: "5f2b8c1e9a3d4e67", tenant: "acme", region: "eu-west-1", attempt: 1 })),
  },
  nested: {
    step:
      ({ info }) =>
      (n) =>
        info("order placed", {
          order: {
            id: n,
            items: [
              { sku: "A-1", count: 2 },
              { sku: "B-22", count: 1 },
            ],
            address: { city: "Oslo", zip: "0150" },
          },
        }),
  },
  error: {
    step: ({ error }) => {
      const thrown = Object.assign(new TypeError("card declined"), { code: "E_CARD" });
      return (n) => error("payment failed", thrown, n);
    },
  },
  long: {
    step:
      ({ info }) =>
      (n) =>
        info(LONG, record(n)),
  },
  urls: {
    step:
      ({ info }) =>
      (n) =>
        info("fetched", { url: `https://api.example.com/orders?page=${n}&sort=date`, body: '{"id":7,"ok":true}' }),
  },
  template: {
    step:
      ({ template }) =>
      (n) =>
        template(n, USERS[n % 997], n / 7),
  },
  shapes: {
    step: ({ info }) => {
      // Each shape is an object literal of its own, as at 200 call sites.
      const makers = Array.from(
        { length: 200 },
        (_, k) =>
          new Function("n", `return { id${k}: n, user${k}: "ada@example.com", total${k}: 19.99, gift${k}: false }`),
      );
      const messages = makers.map((_, k) => `event ${k} happened`);
      return (n) => info(messages[n % 200], makers[n % 200](n));
    },
  },
  inSpan: { step: plain, around: ({ inSpan }, loop) => inSpan(loop) },
  message: { step: ({ numbered }) => numbered },
  filtered: {
    step:
      ({ debug }) =>
      (n) =>
        debug("order placed", record(n)),
    burst: 100_000,
  },
  stopwatch: {
    step:
      ({ time }) =>
      (n) =>
        time("charge card", record(n), () => n),
  },
  churn: {
    step:
      ({ named }) =>
      (n) =>
        named(`job.${n}`).info(`step ${n} of {key${n}}`, { [`key${n}`]: n }),
  },
};
