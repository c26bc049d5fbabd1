/** Serves two requests and an ignored one, counts an order, and logs a record. It needs the package `express`. */
export const METERED_APP = `
  import { metrics } from "@opentelemetry/api";
  import express from "express";
  import { configure, flush, getLogger, logRequests } from "spanlog";
  configure({ otel: { serviceName: "shop", ignorePaths: ["/health"] } });
  const orders = metrics.getMeter("shop").createCounter("orders");
  const app = express().use(logRequests()).get("/orders/:id", (_, response) => {
    orders.add(1, { plan: "pro", token: "hunter2" });
    response.end();
  });
  const server = app.listen(0, "127.0.0.1", async () => {
    for (const path of ["/orders/1", "/orders/2", "/health"]) await fetch("http://127.0.0.1:" + server.address().port + path);
    server.close(() => flush());
  });`;
