import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, startCommand, tempProject } from "../support/process.ts";

const USES = `
import { createServer } from "node:http";
import type { LoggerService } from "@nestjs/common";
import Fastify, { type FastifyBaseLogger, type FastifyInstance, type FastifyRequest } from "fastify";
import { type Context, Hono } from "hono";
import { type BaseLogger, stdSerializers } from "pino";
import { logRequests, nestLogger, pinoLogger } from "spanlog";
import { capture } from "spanlog/testing";

const logged = logRequests({ ignore: (request) => request.url === "/health" });
createServer((request, response) => logged(request, response, () => response.end()));
const plain: FastifyInstance = Fastify({ loggerInstance: pinoLogger() as FastifyBaseLogger });
plain.addHook("onRequest", logRequests<FastifyRequest>({ attributes: (request) => ({ id: request.id }) }));
Fastify({ loggerInstance: pinoLogger() }).addHook("onRequest", logRequests()).get("/", (request) => request.log.info("a"));
new Hono().use(logRequests()).use("/a/*", logRequests({ ignore: (c: Context) => c.req.path === "/" })).get("/", (c) => c.text(""));
export const base: BaseLogger = pinoLogger(undefined, { serializers: stdSerializers });
export const nest: LoggerService = nestLogger();
export const sync: number = capture(() => 1).result;
export const later: number = (await capture(async () => 1)).result;
`;

test("the types fit those of the real frameworks", async () => {
  const dir = tempProject(["@types", "@nestjs", "fastify", "hono", "pino"]);
  writeFileSync(join(dir, "uses.mts"), USES);
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target esnext --types node uses.mts".split(" ");
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  expect(await startCommand(process.execPath, [tsc, ...flags], { cwd: dir }).done).toMatchObject({
    code: 0,
    stdout: "",
  });
});
