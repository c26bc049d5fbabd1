// Loads the exporter of one protocol, which only standard delivery needs. See `load.cts`.
export = (grpc: boolean): unknown => (grpc ? require("./grpc-exporter.js") : require("./http-exporters.js"));
