// Where a log call stands in the program.

import type { Source } from "../model/record.js";
import { BoundedMap } from "../util/cache.js";
import { Origins, pathOf } from "../util/source-map.js";

/** What the build plugin puts before the arguments of a log call, `time`, `stopwatch` or `assert`. */
interface Located {
  $spanlogSource?: Source;
}

/** The location that the build plugin passed as this first argument, if it did. */
export function givenSource(first: unknown): Source | undefined {
  if (typeof first !== "object" || first === null) return undefined;
  try {
    return Object.hasOwn(first, "$spanlogSource") ? (first as Located).$spanlogSource : undefined;
  } catch {
    return undefined;
  }
}

type Sites = NodeJS.CallSite[];

/** Code made at run time has no end of places, so the caches start again past this many. */
const MAX_CACHED = 10_000;
const sources = new BoundedMap<string, Source>(MAX_CACHED);
const maps = new BoundedMap<string, Origins | undefined>(MAX_CACHED);

/** The caller of `entry`, read from the stack and through source maps. Never throws. */
export function callerOf(entry: (...args: never[]) => unknown): Source | undefined {
  try {
    // Each frame has a price, so look further only past a frame with no file, as in `list.forEach(log.info, log)`.
    return firstSource(stackAbove(entry, 1)) ?? firstSource(stackAbove(entry, 6));
  } catch {
    return undefined;
  }
}

const keepSites = (_: Error, sites: Sites): Sites => sites;

/** Text comes back where V8 does not call our hook: when `Error` is frozen, and inside another such hook. */
function stackAbove(entry: (...args: never[]) => unknown, frames: number): Sites | string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: Sites | string } = {};
  try {
    Reflect.set(Error, "prepareStackTrace", keepSites);
    Reflect.set(Error, "stackTraceLimit", frames);
    Error.captureStackTrace(holder, entry);
    return holder.stack;
  } finally {
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

function firstSource(stack: Sites | string | undefined): Source | undefined {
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

function locate(site: NodeJS.CallSite, script: string): Source {
  const line = site.getLineNumber() ?? 0;
  const name = site.getFunctionName() ?? undefined;
  const origins = maps.getOrCreate(script, () => originsOf(script));
  const origin = origins?.positionAt(line, site.getColumnNumber() ?? 1);
  if (origins && origin) {
    const start = [site.getEnclosingLineNumber() ?? 0, site.getEnclosingColumnNumber() ?? 0] as const;
    // The top level of a module "starts" where its first function may start too.
    const isTop = !name && start[0] <= 1 && start[1] <= 1;
    return sourceOf(origin.file, origin.line, (isTop ? undefined : origins.functionAt(...start)) ?? name);
  }
  const told = origins ? undefined : askHook(site);
  return sourceOf(told?.file ?? script, told?.line ?? line, name);
}

/** Node has the maps if it was asked for them, those of code compiled in memory too. Otherwise we read the file. */
function originsOf(script: string): Origins | undefined {
  const { dirname, isAbsolute } = process.getBuiltinModule("node:path");
  const file = pathOf(script);
  if (!isAbsolute(file)) return undefined;
  const map = process.getBuiltinModule("node:module").findSourceMap(script);
  return map ? new Origins(map, dirname(file)) : Origins.of(file);
}

/** Test runners and compilers that keep their maps in memory apply them in `Error.prepareStackTrace`. */
function askHook(site: NodeJS.CallSite): Frame | undefined {
  try {
    const stack: unknown = Error.prepareStackTrace?.(new Error(), [site]);
    return typeof stack === "string" ? firstFrame(stack) : undefined;
  } catch {
    return undefined;
  }
}

interface Frame {
  file: string;
  line: number;
  name: string | undefined;
}

function firstFrame(stack: string): Frame | undefined {
  const frame =
    /^\s+at (?:async |new )?(?:(?:[^\s(/]*\.)?([^\s(/.]+)(?: \[as .*?\])? \((.+):(\d+):\d+\)|(.+):(\d+):\d+)$/m;
  const [, name, named, namedLine, file = named, line = namedLine] = frame.exec(stack) ?? [];
  return file ? { file, line: Number(line), name: name === "<anonymous>" ? undefined : name } : undefined;
}

/** All records from one place share the result. */
function sourceOf(location: string, line: number, name: string | undefined): Source {
  // V8 names a function after where it was assigned, as in `exports.run`, and an accessor `get total`.
  const bare = name?.replace(/^.*[. ](?=[\p{ID_Continue}$#]+$)/u, "");
  return Object.freeze({ file: inProject(pathOf(location)), line, ...(bare && { function: bare }) });
}

/** Relative to the package in which the process runs, else to the file's own package, else to the working folder. */
function inProject(file: string): string {
  const { dirname, isAbsolute, relative, sep } = process.getBuiltinModule("node:path");
  if (!isAbsolute(file)) return file;
  const cwd = process.cwd();
  const outsideDependencies = dirname(file).split(`${sep}node_modules${sep}`)[0] as string;
  for (const root of [packageAround(cwd), packageAround(outsideDependencies), cwd === dirname(cwd) ? undefined : cwd]) {
    const path = root && relative(root, file);
    if (path && !path.startsWith(`..${sep}`) && !isAbsolute(path)) return path.replaceAll(sep, "/");
  }
  return file;
}

function packageAround(folder: string): string | undefined {
  const { dirname, join } = process.getBuiltinModule("node:path");
  if (process.getBuiltinModule("node:fs").existsSync(join(folder, "package.json"))) return folder;
  return dirname(folder) === folder ? undefined : packageAround(dirname(folder));
}
