// Which of the project's libraries `spanlog/register` would instrument.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { supportsVersion } from "../../compat/otel-instrumentations.js";
import type { FoundInstrumentation } from "../../integrations/instrumentations/find.js";
import {
  applicationFolders,
  declaredIn,
  findFrom,
  findInstrumentations,
  findPackage,
  isDeclared,
  PACKAGE_PREFIX,
  reasonToSkip,
} from "../../integrations/instrumentations/find.js";
import { createInstances } from "../../integrations/instrumentations/load.js";
import type { InstrumentationChoice } from "../../otel/settings.js";
import { reasonOf } from "../../util/inspect.js";
import { type DoctorFinding, note, ok } from "./finding.js";

/** Each library, with the name of its instrumentation. */
const LIBRARIES = {
  pg: "pg",
  redis: "redis",
  ioredis: "ioredis",
  mysql: "mysql",
  mysql2: "mysql2",
  mongodb: "mongodb",
  mongoose: "mongoose",
  kafkajs: "kafkajs",
  amqplib: "amqplib",
  "@grpc/grpc-js": "grpc",
  pino: "pino",
  winston: "winston",
};

/** Without this package, winston's instrumentation only adds trace ids to winston's own output. */
const WINSTON_TRANSPORT = "@opentelemetry/winston-transport";

const LOGGERS = ["pino", "winston"];

const LOCK_FILES = {
  "package-lock.json": "npm install",
  "pnpm-lock.yaml": "pnpm add",
  "yarn.lock": "yarn add",
  "bun.lock": "bun add",
};

function installCommand(folders: readonly string[]): string {
  for (const folder of folders)
    for (const [file, command] of Object.entries(LOCK_FILES)) if (existsSync(join(folder, file))) return command;
  return "npm install";
}

function missingPackages(name: string, found: FoundInstrumentation | undefined, isUsable: boolean): string[] {
  const needsTransport = name === "winston" && !(found && isUsable && findFrom(WINSTON_TRANSPORT, found));
  return [...(isUsable ? [] : [PACKAGE_PREFIX + name]), ...(needsTransport ? [WINSTON_TRANSPORT] : [])];
}

function problemOf(found: FoundInstrumentation, library: string, folder: string): string | undefined {
  try {
    const instances = createInstances(found);
    const isSupported = instances.some((instance) => supportsVersion(instance, library, folder));
    for (const instance of instances) instance.disable();
    return isSupported ? undefined : "does not support this version";
  } catch (thrown) {
    return `fails to load: ${reasonOf(thrown).split("\n", 1)[0]}`;
  }
}

export function checkLibraries(choice: InstrumentationChoice): DoctorFinding[] {
  const folders = applicationFolders(undefined);
  const declared = declaredIn(folders);
  const installed = findInstrumentations(folders);
  return Object.entries(LIBRARIES).flatMap(([library, name]) => {
    const { version, folder } = findPackage(library, folders) ?? {};
    const found = installed.find((each) => each.name === name);
    // A framework may depend on a logger that the application never uses, as Fastify does on pino.
    if (!folder || (LOGGERS.includes(library) && !found && !isDeclared(library, declared))) return [];
    const turnedOff = reasonToSkip({ name, wantedBy: "application" }, choice);
    if (turnedOff) return [note("not-instrumented", `${library} ${version} is not instrumented: ${turnedOff}`)];
    const missing = missingPackages(name, found, found !== undefined && !reasonToSkip(found, choice));
    const command = `${installCommand(folders)} ${missing.join(" ")}`;
    if (missing.length > 0)
      return [note("not-instrumented", `${library} ${version} is not instrumented: run ${command}`)];
    const by = `${PACKAGE_PREFIX}${name} ${found?.version}`;
    const problem = found && problemOf(found, library, folder);
    if (problem) return [note("not-instrumented", `${library} ${version} is not instrumented: ${by} ${problem}`)];
    return [ok("instrumented", `${library} ${version} is instrumented by ${by}, under spanlog/register`)];
  });
}
