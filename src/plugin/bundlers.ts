// Wraps the transform as an unplugin, and handles the differences between bundlers in the root folder, import
// resolution, source maps and error reporting.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import type { Loader, PluginBuild } from "esbuild";
import type { TransformPluginContext } from "rollup";
import type { UnpluginBuildContext, UnpluginContext, UnpluginContextMeta, UnpluginOptions } from "unplugin";
import { SourceMapLookup, sourceMapUrlOf } from "../util/source-map.js";
import { type BundlerHost, isProjectFile } from "./import-resolver.js";
import type { ParsedModule } from "./module.js";
import type { PluginSettings } from "./options.js";
import { SCRIPT } from "./syntax.js";
import { type TransformResult, transform } from "./transform.js";

type BundlerContext = UnpluginBuildContext & UnpluginContext;

const fileOf = (id: string): string => (existsSync(id) ? id : id.replace(/\?.*$/s, ""));

function verifyMessage(places: readonly string[]): string {
  const sorted = places.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return [
    "spanlog: verify found calls below the active level that were left in:",
    ...sorted.map((place) => `  ${place}`),
    'Name the logger in the "loggers" option, or mark the line with "// spanlog-ignore".',
  ].join("\n");
}

function resolverOf(context: BundlerContext): BundlerHost["resolve"] {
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

/** Returns the source map of code that a loader or an earlier plugin has already compiled. */
function inputSourceMapOf(context: BundlerContext, file: string, code: string): SourceMapLookup | undefined {
  const native = context.getNativeBuildContext?.();
  if (native?.framework === "esbuild" || !existsSync(file) || readFileSync(file, "utf8") === code) return undefined;
  const map: unknown =
    native?.framework === "webpack"
      ? native.inputSourceMap
      : (context as unknown as TransformPluginContext).getCombinedSourcemap();
  if (!map) return undefined;
  const { version, sources, names, mappings } = typeof map === "string" ? JSON.parse(map) : map;
  // Compilers disagree on what a source's path is relative to, but a single source can only be this file.
  return new SourceMapLookup(
    { version, sources: sources.length === 1 ? [file] : sources, names, mappings },
    dirname(file),
  );
}

export function createPlugin(settings: PluginSettings, meta: UnpluginContextMeta): UnpluginOptions {
  const parsed = new Map<string, ParsedModule>();
  /** The calls that `verify` found, by module id. They are reported at the end of the build. */
  const remainingCalls = new Map<string, string[]>();
  let root = process.cwd();
  let serving = false;
  let esbuild: PluginBuild | undefined;

  function setRoot(bundlerRoot: string | undefined): void {
    const folder = resolve(settings.root ?? bundlerRoot ?? ".");
    // Bundlers identify files by their real paths.
    root = existsSync(folder) ? realpathSync(folder) : folder;
  }
  setRoot(meta.framework === "webpack" ? meta.webpack.compiler.options.context : undefined);

  function loaderOf(file: string): Loader {
    const extension = extname(file);
    return esbuild?.initialOptions.loader?.[extension] ?? (extension.replace(/^\.[cm]?/, "") as Loader);
  }

  async function handler(this: BundlerContext, code: string, id: string) {
    const file = fileOf(id);
    if (!isProjectFile(root, file) || !/^[jt]sx?$/.test(loaderOf(file))) return undefined;
    const host: BundlerHost = { root, resolve: resolverOf(this), watch: (other) => this.addWatchFile(other) };
    const origins = inputSourceMapOf(this, file, code) ?? SourceMapLookup.of(file, code);
    let result: TransformResult;
    try {
      result = await transform({ file: resolve(file), code, origins }, settings, host, parsed);
    } catch (thrown) {
      // A RangeError means that the syntax tree is too deep for the call stack.
      if (!(thrown instanceof SyntaxError || thrown instanceof RangeError)) throw thrown;
      const text = `${file} was left as it is, since it does not parse: ${thrown.message}`;
      if (!settings.verify) this.warn(`spanlog: ${text}`);
      result = { output: undefined, remainingCalls: settings.verify ? [text] : [] };
    }
    remainingCalls.set(id, result.remainingCalls);
    // Two cases report at once. webpack continues after an error and caches it with the module, and a development
    // server has no end of the build.
    if (result.remainingCalls.length > 0 && meta.framework === "webpack")
      this.error(verifyMessage(result.remainingCalls));
    if (result.remainingCalls.length > 0 && serving) this.warn(verifyMessage(result.remainingCalls));
    // esbuild reads one source map per file. The file's existing map stays valid, since no line has moved.
    if (result.output && esbuild && sourceMapUrlOf(code)) return result.output.code;
    return result.output && { code: result.output.code, map: result.output.map.toString() };
  }

  const rollup = {
    transform: { order: "pre" as const, handler: handler as never },
    buildEnd(this: { getModuleIds(): Iterable<string>; error(message: string): never }, error?: Error): void {
      if (error || serving || !settings.verify) return;
      const places = [...this.getModuleIds()].flatMap((id) => remainingCalls.get(id) ?? []);
      if (places.length > 0) this.error(verifyMessage(places));
    },
  };

  // webpack's cache identifies a loader by the plugin's name. The digest keeps it from reusing output of other
  // settings.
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
        build.onStart(() => remainingCalls.clear());
        // Errors are reported at the end: esbuild does not follow the imports of a file that failed, so calls would be
        // missed.
        build.onEnd(() => {
          const places = [...remainingCalls.values()].flat();
          return { errors: places.length > 0 ? [{ text: verifyMessage(places) }] : [] };
        });
      },
    },
  };
}
