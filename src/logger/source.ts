// Finds the file, line and function of a log call.

import type { SourceLocation } from "../model/record.js";
import { BoundedMap } from "../util/cache.js";
import { pathOf, SourceMapLookup } from "../util/source-map.js";

/** The argument that the build plugin inserts at the start of a log call, `time`, `stopwatch` or `assert`. */
interface PluginLocationArgument {
  $spanlogSource?: SourceLocation;
}

/** The location that the build plugin passed as this first argument, if it did. */
export function givenSource(first: unknown): SourceLocation | undefined {
  if (typeof first !== "object" || first === null) return undefined;
  try {
    return Object.hasOwn(first, "$spanlogSource") ? (first as PluginLocationArgument).$spanlogSource : undefined;
  } catch {
    return undefined;
  }
}

type CallSites = NodeJS.CallSite[];

/** Code generated at run time can have any number of call sites, so the caches are cleared at this size. */
const MAX_CACHED = 10_000;
const sources = new BoundedMap<string, SourceLocation>(MAX_CACHED);
const maps = new BoundedMap<string, SourceMapLookup | undefined>(MAX_CACHED);

/** Returns the location that called `entry`, read from the stack and mapped through source maps. Never throws. */
export function callerOf(entry: (...args: never[]) => unknown): SourceLocation | undefined {
  try {
    // Each captured frame costs time, so more are captured only if the first has no file, as in `list.forEach(log.info,
    // log)`.
    return firstSource(stackAbove(entry, 1)) ?? firstSource(stackAbove(entry, 6));
  } catch {
    return undefined;
  }
}

const keepCallSites = (_: Error, sites: CallSites): CallSites => sites;

/**
 * Returns call sites, or the stack as text if V8 does not call the hook: when `Error` is frozen, or inside another
 * hook.
 */
function stackAbove(entry: (...args: never[]) => unknown, frames: number): CallSites | string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: CallSites | string } = {};
  try {
    Reflect.set(Error, "prepareStackTrace", keepCallSites);
    Reflect.set(Error, "stackTraceLimit", frames);
    Error.captureStackTrace(holder, entry);
    return holder.stack;
  } finally {
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

function firstSource(stack: CallSites | string | undefined): SourceLocation | undefined {
  if (typeof stack === "string") {
    const frame = firstFrame(stack);
    return frame && sources.getOrCreate(JSON.stringify(frame), () => sourceOf(frame.file, frame.line, frame.name));
  }
  for (const site of stack ?? []) {
    const file = site.getScriptNameOrSourceURL();
    if (file)
      return sources.getOrCreate(`${site.getLineNumber()}:${site.getColumnNumber()}:${file}`, () => locate(site, file));
  }
  return undefined;
}

function locate(site: NodeJS.CallSite, script: string): SourceLocation {
  const line = site.getLineNumber() ?? 0;
  const name = site.getFunctionName() ?? undefined;
  const origins = maps.getOrCreate(script, () => originsOf(script));
  const origin = origins?.positionAt(line, site.getColumnNumber() ?? 1);
  if (origins && origin) {
    const start = [site.getEnclosingLineNumber() ?? 0, site.getEnclosingColumnNumber() ?? 0] as const;
    // A module's top level has position 1:1, where its first function may also start, and must not get that name.
    const isTop = !name && start[0] <= 1 && start[1] <= 1;
    return sourceOf(origin.file, origin.line, (isTop ? undefined : origins.functionAt(...start)) ?? name);
  }
  const mapped = origins ? undefined : frameFromStackHook(site);
  return sourceOf(mapped?.file ?? script, mapped?.line ?? line, name);
}

/** With source maps enabled, Node already has the map, even for code compiled in memory. Otherwise the file is read. */
function originsOf(script: string): SourceMapLookup | undefined {
  const { dirname, isAbsolute } = process.getBuiltinModule("node:path");
  const file = pathOf(script);
  if (!isAbsolute(file)) return undefined;
  const map = process.getBuiltinModule("node:module").findSourceMap(script);
  return map ? new SourceMapLookup(map, dirname(file)) : SourceMapLookup.of(file);
}

/** Test runners and compilers that keep their maps in memory apply them in `Error.prepareStackTrace`. */
function frameFromStackHook(site: NodeJS.CallSite): ParsedStackFrame | undefined {
  try {
    const stack: unknown = Error.prepareStackTrace?.(new Error(), [site]);
    return typeof stack === "string" ? firstFrame(stack) : undefined;
  } catch {
    return undefined;
  }
}

interface ParsedStackFrame {
  file: string;
  line: number;
  name: string | undefined;
}

function firstFrame(stack: string): ParsedStackFrame | undefined {
  const frame =
    /^\s+at (?:async |new )?(?:(?:[^\s(/]*\.)?([^\s(/.]+)(?: \[as .*?\])? \((.+):(\d+):\d+\)|(.+):(\d+):\d+)$/m;
  const [, name, named, namedLine, file = named, line = namedLine] = frame.exec(stack) ?? [];
  return file ? { file, line: Number(line), name: name === "<anonymous>" ? undefined : name } : undefined;
}

/** Returns a frozen location, because all records from one call site share it. */
function sourceOf(location: string, line: number, name: string | undefined): SourceLocation {
  // Removes the prefix from V8's function names, such as `exports.run` or `get total`.
  const bare = name?.replace(/^.*[. ](?=[\p{ID_Continue}$#]+$)/u, "");
  return Object.freeze({ file: projectRelativePath(pathOf(location)), line, ...(bare && { function: bare }) });
}

/**
 * Makes a path relative to the first of these that contains it: the working directory's package, the file's own
 * package, or the working directory.
 */
function projectRelativePath(file: string): string {
  const { dirname, isAbsolute, relative, sep } = process.getBuiltinModule("node:path");
  if (!isAbsolute(file)) return file;
  const cwd = process.cwd();
  const outsideDependencies = dirname(file).split(`${sep}node_modules${sep}`)[0] as string;
  for (const root of [
    findPackageRoot(cwd),
    findPackageRoot(outsideDependencies),
    cwd === dirname(cwd) ? undefined : cwd,
  ]) {
    const path = root && relative(root, file);
    if (path && !path.startsWith(`..${sep}`) && !isAbsolute(path)) return path.replaceAll(sep, "/");
  }
  return file;
}

function findPackageRoot(folder: string): string | undefined {
  const { dirname, join } = process.getBuiltinModule("node:path");
  if (process.getBuiltinModule("node:fs").existsSync(join(folder, "package.json"))) return folder;
  return dirname(folder) === folder ? undefined : findPackageRoot(dirname(folder));
}
