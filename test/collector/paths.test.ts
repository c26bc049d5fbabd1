import { test } from "vitest";
import { expectBothPathsToAgree } from "../otel/both-paths.ts";
import { until } from "../support/process.ts";
import { startCollector } from "./support.ts";

test("the Collector decodes the same records and spans from our encoder as through the SDK", () =>
  expectBothPathsToAgree(3, async (send) => {
    const collector = await startCollector("file.yaml");
    const { logs, spans } = await send(collector.env());
    return until(() => {
      const arrived = collector.exported();
      return arrived.logs.length === logs.accepted && arrived.spans.length === spans.accepted && arrived;
    });
  }));
