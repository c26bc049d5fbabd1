// The serializers bring the whole SDK with them. See `../otel/load.cts`.
export = (): unknown => require("../delivery/durable.js");
