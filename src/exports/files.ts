export { AsyncSink, type AsyncSinkOptions } from "../sinks/async.js";
export { RotatingFileSink, type RotatingFileSinkOptions } from "../sinks/rotating-file.js";
