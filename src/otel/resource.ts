// Builds the resource without loading the SDK. A test compares it with the SDK's own.

import { hostname } from "node:os";
import type { Resource } from "@opentelemetry/resources";
import type { Attributes } from "../util/inspect.js";

/** The version of the SDK that package.json pins. */
const SDK_VERSION = "3.1.2";

/** Formats 32 random hex digits as a version 4 UUID. */
export const instanceIdOf = (hex: string): string => hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-a$4-");

/** `asSdkResource` is used only by `merge`, the one method that needs the SDK. */
export function createResource(
  given: Attributes,
  asSdkResource: (attributes: Resource["attributes"]) => Resource,
): Resource {
  const all = {
    "service.name": process.argv0 ? `unknown_service:${process.argv0}` : "unknown_service",
    "telemetry.sdk.language": "nodejs",
    "telemetry.sdk.name": "opentelemetry",
    "telemetry.sdk.version": SDK_VERSION,
    "host.name": hostname(),
    "process.pid": process.pid,
  };
  const attributes = { ...all, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value != null)) };
  return {
    attributes,
    asyncAttributesPending: false,
    waitForAsyncAttributes: async () => {},
    getRawAttributes: () => Object.entries(attributes),
    merge: (other) => asSdkResource(attributes).merge(other),
  };
}
