// HTTP loads with the first request, so that a new sender can spool before it. See `../../otel/load.cts`.
export = (): unknown => require("../transport/transport.js");
