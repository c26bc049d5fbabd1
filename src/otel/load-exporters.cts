// Only standard delivery needs the official exporters, and only those of its protocol. See `load.cts`.
export = (grpc: boolean): unknown => (grpc ? require("./grpc-exporters.js") : require("./http-exporters.js"));
