// Routes a library that has a logger interface of its own into spanlog. Here the library is gRPC, and the same few
// lines serve any other: map its levels, and hand its text over as a message alone, which is never read as a template.
import { format } from "node:util";
import grpc from "@grpc/grpc-js";
import { getLogger } from "spanlog";

const log = getLogger("grpc");

// A function in place of the message is called only if the level passes.
const forward =
  (level) =>
  (...args) =>
    log[level](() => format(...args));

grpc.setLogger({ debug: forward("debug"), info: forward("info"), error: forward("error") });
// Let the library tell all, so that SPANLOG_LEVEL=grpc=debug is the one switch.
grpc.setLogVerbosity(grpc.logVerbosity.DEBUG);

// Its lines join the trace that they happen in. This header has an illegal name, which gRPC drops with an error line.
log.time("read headers", () => grpc.Metadata.fromHttp2Headers({ "not legal": "1" }));
