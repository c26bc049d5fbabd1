// Maps a position in a generated file to the position in its source file.
import type { SourceMap, SourceMapPayload, SourceMapping } from "node:module";

/** Lines and columns count from 1, as in a stack trace. `file` is a path, or a URL that names no file. */
export interface MappedPosition {
  file: string;
  line: number;
  column: number;
}

/** Converts a `file:` URL to a path. Any other text is returned unchanged. */
export function pathOf(location: string): string {
  return location.startsWith("file:") ? process.getBuiltinModule("node:url").fileURLToPath(location) : location;
}

/** Returns the URL in the `sourceMappingURL` comment at the end of `code`. */
export function sourceMapUrlOf(code: string): string | undefined {
  const at = code.lastIndexOf("sourceMappingURL=");
  if (at < 4) return undefined;
  return /^\/[/*][#@] sourceMappingURL=([^\s*]+)\s*(?:\*\/\s*)?(?:\/\/.*\s*)?$/.exec(code.slice(at - 4))?.[1];
}

/** Looks up original positions and function names in one source map. */
export class SourceMapLookup {
  readonly #map: SourceMap;
  readonly #payload: SourceMapPayload;
  readonly #folder: string;

  /** The map's sources are relative to `folder`. */
  constructor(map: SourceMap | object, folder: string) {
    const { SourceMap } = process.getBuiltinModule("node:module");
    this.#map = map instanceof SourceMap ? map : new SourceMap(map as SourceMapPayload);
    this.#payload = this.#map.payload;
    this.#folder = folder;
  }

  /**
   * Loads the source map that a file's last comment embeds or points to on disk. Returns `undefined` if the map is
   * missing or invalid.
   */
  static of(file: string, code?: string): SourceMapLookup | undefined {
    const { readFileSync } = process.getBuiltinModule("node:fs");
    const { dirname } = process.getBuiltinModule("node:path");
    const { fileURLToPath, pathToFileURL } = process.getBuiltinModule("node:url");
    try {
      const address = sourceMapUrlOf(code ?? readFileSync(file, "utf8"));
      if (address === undefined) return undefined;
      if (address.startsWith("data:")) {
        const comma = address.indexOf(",");
        const [head, body] = [address.slice(0, comma), address.slice(comma + 1)];
        const text = head.endsWith(";base64") ? Buffer.from(body, "base64").toString() : decodeURIComponent(body);
        return new SourceMapLookup(JSON.parse(text), dirname(file));
      }
      const mapFile = fileURLToPath(new URL(address, pathToFileURL(file)));
      return new SourceMapLookup(JSON.parse(readFileSync(mapFile, "utf8")), dirname(mapFile));
    } catch {
      return undefined;
    }
  }

  positionAt(line: number, column: number): MappedPosition | undefined {
    const entry = this.#entryAt(line, column);
    if (!entry) return undefined;
    const source = (this.#payload.sourceRoot ?? "").replace(/(?<=[^/])$/, "/") + entry.originalSource;
    const named = /^[a-z][\w+.-]+:/i.test(entry.originalSource) ? entry.originalSource : source;
    // webpack names its sources webpack://<package>/./<path from the project>.
    const file = /^[a-z][\w+.-]+:/i.test(named)
      ? pathOf(named).replace(/^webpack:\/\/(?:@[^/]*\/)?[^/]*\/(?:\.\/)?/, "")
      : process.getBuiltinModule("node:path").resolve(this.#folder, named);
    return { file, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
  }

  /**
   * Returns the original name of the function that starts at this position. A minifier or bundler may have renamed it.
   */
  functionAt(line: number, column: number): string | undefined {
    const entry = this.#entryAt(line, column);
    const content = entry && this.#payload.sourcesContent?.[this.#payload.sources.indexOf(entry.originalSource)];
    const text = entry && content?.split("\n", entry.originalLine + 1)[entry.originalLine];
    if (!entry || !text) return undefined;
    const declared = /^(?:(?:export|default|async)\s+)*function\b[\s*]*([\p{ID_Continue}$]+)/u;
    const assigned = /\b(?:const|let|var)\s+([\p{ID_Continue}$]+)\s*(?::[^=]+)?=\s*(?:async\s*)?\(?$/u;
    const column0 = entry.originalColumn;
    return (declared.exec(text.slice(column0)) ?? assigned.exec(text.slice(0, column0)))?.[1];
  }

  #entryAt(line: number, column: number): SourceMapping | undefined {
    const entry = this.#map.findEntry(line - 1, column - 1) as Partial<SourceMapping>;
    // The nearest entry may be on an earlier line, which says nothing about this one.
    return entry.originalSource && entry.generatedLine === line - 1 ? (entry as SourceMapping) : undefined;
  }
}
