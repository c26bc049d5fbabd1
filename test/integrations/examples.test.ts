import { expect, test } from "vitest";
import { jsonLines, startCommand, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const node = (args, env) => startCommand(process.execPath, args, { env });

test("the demo shows console lines, files and three waterfalls, one of them failed", async () => {
  const { stdout, ...rest } = await node(["examples/shop/demo.ts"]).done;
  expect(rest).toMatchObject({ code: 0, stderr: "" });
  expect(stdout.match(/^[●✗] POST \/checkout/gm).map((title) => title[0])).toEqual(["●", "●", "✗"]);
  expect(stdout).toMatch(/^payments .*━.* POST \/charge 503/m);
  expect(stdout).toMatch(/error payment failed.*\n.*BankError: the bank did not answer/);
  expect(stdout).toMatch(/storefront\.log: \{.*"trace_id"/);
  expect(stdout).not.toMatch(/tok_|not received/);
});

test("with an endpoint the demo sends there: each trace spans both services", async () => {
  const receiver = await startReceiver();
  const { stdout, code } = await node(["examples/shop/demo.ts"], receiver.env).done;
  expect([code, stdout.includes("━")]).toEqual([0, false]);
  const charges = receiver.spans.filter(({ name }) => name === "POST /charge");
  expect(charges.map(({ resource }) => resource["service.name"])).toEqual(Array(3).fill("payments"));
  const parentOf = ({ parentSpanId }) => receiver.spans.find(({ spanId }) => spanId === parentSpanId);
  for (const span of charges)
    expect(parentOf(parentOf(span))).toMatchObject({
      name: "POST /checkout",
      resource: { "service.name": "storefront" },
    });
  expect(receiver.logs.filter(({ attributes }) => attributes["exception.type"] === "BankError")).toHaveLength(1);
});

test("the services run alone under the traffic, and deliver on SIGTERM", async () => {
  const receiver = await startReceiver();
  const serve = async (name, env) => {
    const service = node(["--import", "spanlog/register", `examples/shop/${name}.ts`], {
      ...receiver.env,
      PORT: "0",
      ...env,
    });
    const [, port] = await until(() => /on port (\d+)/.exec(service.output.stdout));
    return { ...service, url: `http://127.0.0.1:${port}` };
  };
  const storefront = await serve("storefront", { PAYMENTS_URL: (await serve("payments")).url });
  await node(["examples/shop/traffic.ts"], { SHOP_URL: storefront.url }).printed("POST /checkout 201");
  storefront.child.kill();
  expect((await storefront.done).code).toBe(0);
  expect(receiver.logs.map(({ body }) => body)).toContain("order 42 placed");
});

test("a library's own logger is routed into spanlog", async () => {
  const { stdout, stderr } = await node(["examples/library-logger.js"]).done;
  const [line, end] = jsonLines(stdout);
  expect(line).toMatchObject({ level: "error", logger: "grpc", span_id: end.span_id });
  expect([line.msg.includes("not legal"), stderr]).toEqual([true, ""]);
});

test("the shop type-checks against the package's declarations", async () => {
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --allowImportingTsExtensions --types node".split(
    " ",
  );
  const files = ["demo", "payments", "storefront", "traffic"].map((name) => `examples/shop/${name}.ts`);
  expect(await node(["node_modules/typescript/bin/tsc", ...flags, ...files]).done).toMatchObject({
    code: 0,
    stdout: "",
  });
});
