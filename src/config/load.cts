// Most programs have no config file, so all that reads one loads on first use. See `otel/load.cts`.
export = (): unknown => require("./file/live.js");
