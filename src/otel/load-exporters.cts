// Only standard delivery needs an exporter, and only that of its protocol. See `load.cts`.
export = (grpc: boolean): unknown => (grpc ? require("./grpc-exporter.js") : require("./http-exporters.js"));
