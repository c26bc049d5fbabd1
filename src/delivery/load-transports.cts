// The main thread loads HTTP, HTTP/2 and TLS only if it has to send for itself. See `../otel/load.cts`.
export = (): unknown => require("./transport/pool.js");
