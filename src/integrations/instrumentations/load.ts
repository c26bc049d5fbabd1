// Loads one of the application's packages, wherever its package manager has put it.

import type { Instrumentation } from "@opentelemetry/instrumentation";
import { instrumentationClasses } from "../../compat/otel-instrumentations.js";
import { type FoundInstrumentation, type InstalledPackage, PACKAGE_PREFIX } from "./find.js";

/** `node:module` is not imported by name, because a bundler would try to follow each call of `createRequire`. */
export const nodeModule = (): typeof import("node:module") => process.getBuiltinModule("node:module");

export const requireFrom = ({ folder }: InstalledPackage): NodeJS.Require =>
  nodeModule().createRequire(`${folder}/package.json`);

/** The instances are enabled, and have their default settings. */
export function createInstances(found: FoundInstrumentation): Instrumentation[] {
  const classes = instrumentationClasses(requireFrom(found)(PACKAGE_PREFIX + found.name));
  if (classes.length === 0) throw new Error("it exports no instrumentation");
  return classes.map((Type) => new Type());
}
