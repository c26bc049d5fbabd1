// See `otel/load.cts`.
export = (): unknown => require("./loader.js");
