import "reflect-metadata";
import { Controller, Get, Logger, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { expect, onTestFinished, test } from "vitest";
import { logRequests, nestLogger } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { until } from "../support/process.ts";

test("a Nest application logs through it, with the request's id and trace", async () => {
  class Orders {
    find() {
      new Logger("Orders").log("looking {up}", { id: 7 });
      throw new RangeError("boom");
    }
  }
  class App {}
  Get(":id")(Orders.prototype, "find", Object.getOwnPropertyDescriptor(Orders.prototype, "find"));
  Controller("orders")(Orders);
  Module({ controllers: [Orders] })(App);
  const { log, records, messages } = memoryLogger();
  const app = await NestFactory.create(App, { logger: nestLogger(log) });
  onTestFinished(() => app.close());
  await app.use(logRequests({ logger: log })).listen(0, "127.0.0.1");
  expect(messages()).toContain("Mapped {/orders/:id, GET} route");
  records.length = 0;
  await fetch(`${await app.getUrl()}/orders/7`, { headers: { "x-request-id": "r-1" } });
  const { traceId } = await until(() => records[2]);
  expect(records).toMatchObject([
    { level: "info", message: "looking {up}", traceId, attributes: { context: "Orders", id: 7, request_id: "r-1" } },
    { level: "error", message: "boom", traceId, error: { type: "RangeError" } },
    { message: "GET /orders/:id 500" },
  ]);
});

test("each form of Nest's calls", () => {
  const { log, records } = memoryLogger();
  Logger.overrideLogger(nestLogger(log));
  const { stack } = new TypeError("no");
  const logger = new Logger("Ctx");
  logger.error("with a stack", stack);
  Logger.error("with no context", stack);
  logger.error("alone");
  logger.verbose(() => "lazy");
  logger.warn({ password: "s3cret" });
  logger.fatal("two", 2);
  Logger.overrideLogger(["warn", "error"]);
  logger.log("filtered");
  const error = { type: "TypeError", message: "no", stack };
  expect(records).toMatchObject([
    { message: "with a stack", error, attributes: { context: "Ctx" } },
    { message: "with no context", error },
    { message: "alone", error: undefined, attributes: { context: "Ctx" } },
    { message: "lazy", level: "trace" },
    { level: "warn", attributes: { password: "[redacted]" } },
    { message: "two 2", level: "critical" },
  ]);
});
