// What the two services share: a JSON server with spanlog's request middleware.
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { getLogger, logRequests, shutdown } from "spanlog";

const log = getLogger("server");

export type Reply = [status: number, body: object];

/** `routes` maps `"POST /path"` to a function from the request's body to `[status, body]`. */
export function serve<Body>(defaultPort: number, routes: Record<string, (body: Body) => Promise<Reply>>): void {
  const pathOf = (request: IncomingMessage) => request.url?.split("?")[0];
  const handlerOf = (request: IncomingMessage) => routes[`${request.method} ${pathOf(request)}`];
  const logged = logRequests({ route: (request) => handlerOf(request) && pathOf(request) });

  async function answer(request: IncomingMessage): Promise<Reply> {
    const handler = handlerOf(request);
    if (!handler) return [404, { error: "not found" }];
    const body = await json(request).catch(() => undefined);
    if (!body) return [400, { error: "the body must be JSON" }];
    try {
      return await handler(body as Body);
    } catch (error) {
      log.error("request failed", error);
      return [500, { error: "internal error" }];
    }
  }

  const server = createServer((request, response) =>
    logged(request, response, async () => {
      const [status, body] = await answer(request);
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
    }),
  );

  server.listen(Number(process.env.PORT ?? defaultPort), process.env.HOST ?? "127.0.0.1", () => {
    const { port } = server.address() as AddressInfo;
    log.info("listening on port {port}", { port });
    process.send?.({ port });
  });

  // The demo stops its services by closing their channel, and process 1 of a container ends on a signal only if it has
  // a handler. Durable delivery would send what is queued at exit anyway; standard delivery needs the `shutdown`.
  for (const event of ["disconnect", "SIGTERM", "SIGINT"]) {
    process.once(event, () => shutdown().then(() => process.exit()));
  }
}
