// Only a program that exports needs durable delivery. See `../otel/load.cts`.
export = (): unknown => require("../delivery/durable.js");
