// The transform as an unplugin, and what each bundler does its own way: root, resolving, source maps and failing.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import type { Loader, PluginBuild } from "esbuild";
import type { TransformPluginContext } from "rollup";
import type { UnpluginBuildContext, UnpluginContext, UnpluginContextMeta, UnpluginOptions } from "unplugin";
import { mapAddress, Origins } from "../util/source-map.js";
import type { Module } from "./module.js";
import type { Settings } from "./options.js";
import { type Host, isProjectFile } from "./project.js";
import { SCRIPT } from "./syntax.js";
import { type Transformed, transform } from "./transform.js";

type Context = UnpluginBuildContext & UnpluginContext;

const fileOf = (id: string): string => (existsSync(id) ? id : id.replace(/\?.*$/s, ""));

function failure(places: readonly string[]): string {
  const sorted = places.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return [
    "spanlog: verify found calls below the active level that were left in:",
    ...sorted.map((place) => `  ${place}`),
    'Name the logger in the "loggers" option, or mark the line with "// spanlog-ignore".',
  ].join("\n");
}

function resolverOf(context: Context): Host["resolve"] {
  const native = context.getNativeBuildContext?.();
  return async (specifier, importer) => {
    if (native?.framework === "esbuild") {
      const options = { importer, resolveDir: dirname(importer), kind: "import-statement", namespace: "file" } as const;
      const found = await native.build.resolve(specifier, options);
      return found.external ? undefined : found.path;
    }
    if (native?.framework === "webpack") {
      const find = (dependencyType: string) =>
        native.loaderContext?.getResolve({ dependencyType })(dirname(importer), specifier);
      return (await find("esm")?.catch(() => find("commonjs"))) || undefined;
    }
    const found = await (context as unknown as TransformPluginContext).resolve(specifier, importer);
    return found && !found.external ? found.id : undefined;
  };
}

/** The way back from code that a loader or an earlier plugin has compiled already. */
function earlierMap(context: Context, file: string, code: string): Origins | undefined {
  const native = context.getNativeBuildContext?.();
  if (native?.framework === "esbuild" || !existsSync(file) || readFileSync(file, "utf8") === code) return undefined;
  const map: unknown =
    native?.framework === "webpack"
      ? native.inputSourceMap
      : (context as unknown as TransformPluginContext).getCombinedSourcemap();
  if (!map) return undefined;
  const { version, sources, names, mappings } = typeof map === "string" ? JSON.parse(map) : map;
  // Compilers disagree on what a lone source is relative to, and it can only be this file.
  return new Origins({ version, sources: sources.length === 1 ? [file] : sources, names, mappings }, dirname(file));
}

export function createPlugin(settings: Settings, meta: UnpluginContextMeta): UnpluginOptions {
  const parsed = new Map<string, Module>();
  /** By module id, for the end of the build. */
  const leftIn = new Map<string, string[]>();
  let root = process.cwd();
  let serving = false;
  let esbuild: PluginBuild | undefined;

  function setRoot(bundlers: string | undefined): void {
    const folder = resolve(settings.root ?? bundlers ?? ".");
    // Bundlers give files by their real paths.
    root = existsSync(folder) ? realpathSync(folder) : folder;
  }
  setRoot(meta.framework === "webpack" ? meta.webpack.compiler.options.context : undefined);

  function loaderOf(file: string): Loader {
    const extension = extname(file);
    return esbuild?.initialOptions.loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader);
  }

  async function handler(this: Context, code: string, id: string) {
    const file = fileOf(id);
    if (!isProjectFile(root, file) || !/^[jt]sx?$/.test(loaderOf(file))) return undefined;
    const host: Host = { root, resolve: resolverOf(this), watch: (other) => this.addWatchFile(other) };
    const origins = earlierMap(this, file, code) ?? Origins.of(file, code);
    let result: Transformed;
    try {
      result = await transform({ file: resolve(file), code, origins }, settings, host, parsed);
    } catch (thrown) {
      // A RangeError is a tree too deep for the stack.
      if (!(thrown instanceof SyntaxError || thrown instanceof RangeError)) throw thrown;
      const text = `${file} was left as it is, since it does not parse: ${thrown.message}`;
      if (!settings.verify) this.warn(`spanlog: ${text}`);
      result = { output: undefined, leftIn: settings.verify ? [text] : [] };
    }
    leftIn.set(id, result.leftIn);
    // webpack goes on after an error and keeps it with the cached module. A development server has no end to wait for.
    if (result.leftIn.length > 0 && meta.framework === "webpack") this.error(failure(result.leftIn));
    if (result.leftIn.length > 0 && serving) this.warn(failure(result.leftIn));
    // esbuild reads one map a file. The file's own stays good, since no line has moved.
    if (result.output && esbuild && mapAddress(code)) return result.output.code;
    return result.output && { code: result.output.code, map: result.output.map.toString() };
  }

  const rollup = {
    transform: { order: "pre" as const, handler: handler as never },
    buildEnd(this: { getModuleIds(): Iterable<string>; error(message: string): never }, error?: Error): void {
      if (error || serving || !settings.verify) return;
      const places = [...this.getModuleIds()].flatMap((id) => leftIn.get(id) ?? []);
      if (places.length > 0) this.error(failure(places));
    },
  };

  // webpack's cache knows a loader by this name, and must not serve what other settings made.
  const digest = createHash("sha256").update(JSON.stringify(settings)).digest("hex").slice(0, 12);
  return {
    name: meta.framework === "webpack" ? `spanlog-${digest}` : "spanlog",
    enforce: "pre",
    transform: { filter: { id: /\.[cm]?[jt]sx?(?:\?|$)/ }, handler },
    rollup,
    rolldown: { ...rollup, options: (options) => void setRoot(options.cwd) },
    vite: {
      ...rollup,
      configResolved(config) {
        setRoot(config.root);
        serving = config.command === "serve";
      },
    },
    esbuild: {
      onLoadFilter: SCRIPT,
      loader: (_, id) => loaderOf(id),
      setup(build) {
        esbuild = build;
        setRoot(build.initialOptions.absWorkingDir);
        build.onStart(() => leftIn.clear());
        // An error while loading would stop esbuild from following that file's imports, and so cut the list short.
        build.onEnd(() => {
          const places = [...leftIn.values()].flat();
          return { errors: places.length > 0 ? [{ text: failure(places) }] : [] };
        });
      },
    },
  };
}
