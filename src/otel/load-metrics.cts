// Only `OTEL_METRICS_EXPORTER` needs the metrics SDK. See `load.cts`.
export = (): unknown => require("./metrics/provider.js");
