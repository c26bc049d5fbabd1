// Durable delivery is loaded only by programs that export. See `../otel/load.cts`.
export = (): unknown => require("../delivery/durable.js");
