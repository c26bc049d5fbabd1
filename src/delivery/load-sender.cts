// The application's thread loads the sender only if it has to run it itself. See `../otel/load.cts`.
export = (): unknown => require("./sender/sender.js");
