// Publishes the counts of `stats()`, so that an alert can watch for lost records and spans.

import type { MeterProvider } from "@opentelemetry/api";
import type { DeliveryRuntime } from "../../delivery/delivery-runtime.js";

export function publishStats(
  provider: MeterProvider,
  { exportCounters }: Pick<DeliveryRuntime, "exportCounters">,
): void {
  const meter = provider.getMeter("spanlog");
  const items = meter.createObservableCounter("spanlog.export.items", {
    description: "Log records and spans whose export has ended, by outcome.",
    unit: "{item}",
  });
  const pending = meter.createObservableGauge("spanlog.export.pending", {
    description: "Log records and spans that wait for export, in memory or in the spool.",
    unit: "{item}",
  });
  meter.addBatchObservableCallback(
    (result) => {
      for (const [signal, counter] of Object.entries(exportCounters)) {
        // Data from an earlier run's spool counts too, since it can be lost as well.
        const { recovered, ...own } = counter.snapshot();
        for (const outcome of ["delivered", "dropped", "rejected"] as const)
          result.observe(items, own[outcome] + recovered[outcome], { signal, outcome });
        for (const state of ["queued", "spooled"] as const)
          result.observe(pending, own[state] + recovered[state], { signal, state });
      }
    },
    [items, pending],
  );
}
