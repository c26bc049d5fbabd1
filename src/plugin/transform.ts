// Decides for each log call in a file whether to remove it, make it lazy or add its source location.
import type * as t from "@babel/types";
import { LEVEL_BIT, LEVELS, type Level, type LevelMask, levelNamed } from "../model/levels.js";
import type { SourceLocation } from "../model/record.js";
import { escapeText } from "../util/escape.js";
import type { SourceMapLookup } from "../util/source-map.js";
import { type BundlerHost, ImportResolver } from "./import-resolver.js";
import { ParsedModule } from "./module.js";
import { activeLevelsIn, type PluginSettings, pathFrom } from "./options.js";
import { SourceEditor, type TransformOutput } from "./source-editor.js";
import { type CallNode, isCall, isMember, keyOf, type MemberNode, onlyReads, unwrap } from "./syntax.js";
import { ValueResolver } from "./value-resolver.js";

export interface TransformResult {
  output: TransformOutput | undefined;
  /** The calls that `verify` reports, each as `file:line:column: text`. */
  remainingCalls: string[];
}

export interface TransformInput {
  file: string;
  code: string;
  /** The source map, if `code` is already compiled. */
  origins?: SourceMapLookup | undefined;
}

const METHODS = new Set<string | undefined>([...LEVELS, "assert", "time", "stopwatch"]);
const isStopwatch = (method: string): boolean => method === "time" || method === "stopwatch";
const MENTIONS_METHOD = new RegExp(`[."'\`]\\s*(?:${[...METHODS].join("|")})\\b|\\][!?.\\s]*\\(`);

/** Throws if the file does not parse. `parsed` is a cache that one plugin keeps between files. */
export async function transform(
  input: TransformInput,
  settings: PluginSettings,
  host: BundlerHost,
  parsed: Map<string, ParsedModule>,
): Promise<TransformResult> {
  if (!MENTIONS_METHOD.test(input.code)) return { output: undefined, remainingCalls: [] };
  const module = new ParsedModule(input.file, input.code);
  const values = new ValueResolver(new ImportResolver(host, settings, parsed, module), module);
  return new FileTransform(module, values, settings, host.root, input.origins).run();
}

class FileTransform {
  readonly #module: ParsedModule;
  readonly #values: ValueResolver;
  readonly #settings: PluginSettings;
  readonly #root: string;
  readonly #origins: SourceMapLookup | undefined;
  readonly #active: LevelMask;
  readonly #edits: SourceEditor;
  readonly #ignoredLines = new Set<number>();
  readonly #remainingCalls: string[] = [];

  constructor(
    module: ParsedModule,
    values: ValueResolver,
    settings: PluginSettings,
    root: string,
    origins: SourceMapLookup | undefined,
  ) {
    this.#module = module;
    this.#values = values;
    this.#settings = settings;
    this.#root = root;
    this.#origins = origins;
    this.#active = activeLevelsIn(settings, root, module.file);
    this.#edits = new SourceEditor(module);
    for (const { value, loc } of module.tree.comments ?? []) {
      if (!loc || !/^[\s*]*spanlog-ignore\b/.test(value)) continue;
      const before = module.code.slice(loc.start.index - loc.start.column, loc.start.index);
      // A comment on a line of its own applies to the next line.
      this.#ignoredLines.add(/^[\s{]*$/.test(before) ? loc.end.line + 1 : loc.start.line);
    }
  }

  async run(): Promise<TransformResult> {
    for (const member of this.#module.nodes) {
      if (!isMember(member)) continue;
      const method = keyOf(member);
      if (method === undefined ? !this.#settings.verify : !METHODS.has(method)) continue;
      if (this.#edits.isRemoved(member.property) || this.#isIgnored(member)) continue;
      const call = this.#callOf(member);
      const isSpanlogLogger = (await this.#values.of(member.object)).kind === "logger";
      if (isSpanlogLogger && call && method && (await this.#canEdit(call, method)))
        await this.#edit(call, member, method);
      else if (this.#settings.verify) await this.#verify(member, call, method, isSpanlogLogger);
    }
    return { output: this.#edits.finish(), remainingCalls: this.#remainingCalls };
  }

  async #edit(call: CallNode, callee: MemberNode, method: string): Promise<void> {
    const level = await this.#levelOf(call, method);
    if (this.#isBelow(level)) {
      const [name, attributes, options] = call.arguments as [t.Node, t.Node, t.Node];
      if (!isStopwatch(method)) {
        if (await this.#isSideEffectFree(callee.object)) this.#edits.remove(call);
        else this.#edits.removeKeeping(call, callee.object);
        return;
      }
      if ([name, attributes].some(({ type }) => type === "SpreadElement"))
        this.#reportRemaining(callee, "a spread argument hides the positions of the arguments");
      else if (unwrap(options).type !== "ObjectExpression")
        this.#reportRemaining(callee, "its options could be changed elsewhere");
      else {
        this.#edits.replaceArguments(name, options, "{ $spanlogClock: true }");
        return;
      }
    }
    if (this.#settings.lazy && method === level && call.arguments.length > 0 && unwrap(call.callee) === call.callee)
      this.#edits.guard(call, callee, method);
    if (this.#settings.source) {
      const { file, line } = this.#positionOf(callee);
      const source: SourceLocation = { file, line, function: this.#module.scopeOf(call).name };
      this.#edits.addFirstArgument(call, `{ $spanlogSource: ${JSON.stringify(source)} }`);
    }
  }

  async #verify(
    member: MemberNode,
    call: CallNode | undefined,
    method: string | undefined,
    isSpanlogLogger: boolean,
  ): Promise<void> {
    const object = unwrap(member.object);
    if (object.type === "Identifier" && object.name === "console" && !this.#module.originsOf(object)) return;
    if (method === undefined) {
      if (isSpanlogLogger && call && LEVELS.some((level) => this.#isBelow(level)))
        this.#reportRemaining(member, "the level is computed");
    } else if ((call || isSpanlogLogger) && this.#isBelow(await this.#levelOf(call, method))) {
      const reason = call ? "the call cannot be changed safely" : "the method is not called directly";
      this.#reportRemaining(member, isSpanlogLogger ? reason : "not known to be a spanlog logger");
    }
  }

  /** Returns the call whose callee is `member`, if there is one. */
  #callOf(member: MemberNode): CallNode | undefined {
    const parent = this.#module.enclosingNode(member);
    return parent && isCall(parent) && unwrap(parent.callee) === member ? parent : undefined;
  }

  async #canEdit(call: CallNode, method: string): Promise<boolean> {
    const [first] = call.arguments;
    if (first?.type === "ObjectExpression" && first.properties.some((one) => keyOf(one)?.startsWith("$spanlog")))
      return false;
    // In `log?.debug().x`, parentheses around the call would end the optional chain's short circuit.
    const parent = this.#module.enclosingNode(call);
    const chained =
      parent?.type === "OptionalMemberExpression" ? parent.object : (parent as CallNode | undefined)?.callee;
    if (!isStopwatch(method) && chained && unwrap(chained) === call) return false;
    for (const { object } of this.#module.writes.get(method) ?? []) {
      if ((await this.#values.of(object)).kind === "logger") return false;
    }
    return true;
  }

  async #levelOf(call: CallNode | undefined, method: string): Promise<Level | undefined> {
    if (!isStopwatch(method)) return method === "assert" ? "error" : (method as Level);
    const options = call?.arguments.length === (method === "time" ? 4 : 3) ? call.arguments[2] : undefined;
    return options && levelNamed((await this.#values.levelIn(options)) ?? "");
  }

  #isBelow(level: Level | undefined): boolean {
    return level !== undefined && !(this.#active & LEVEL_BIT[level]);
  }

  /** Whether the receiver only looks up a logger, and so can be removed together with the call. */
  async #isSideEffectFree(receiver: t.Node): Promise<boolean> {
    const node = unwrap(receiver);
    if (!isCall(node)) return onlyReads(node);
    const callee = unwrap(node.callee);
    if (!node.arguments.every(onlyReads) || !(await this.#isSideEffectFree(isMember(callee) ? callee.object : callee)))
      return false;
    const value = await this.#values.of(callee);
    return value.kind === "factory" && value.creates === "logger";
  }

  #isIgnored(member: MemberNode): boolean {
    return [member, member.property].some(({ loc }) => loc && this.#ignoredLines.has(loc.start.line));
  }

  /** Returns the position of the method's name, which is also where a stack trace locates a call. */
  #positionOf(member: MemberNode): { file: string; line: number; column: number } {
    const { line, column } = (member.property.loc as t.SourceLocation).start;
    const at = this.#origins?.positionAt(line, column + 1) ?? { file: this.#module.file, line, column: column + 1 };
    return { ...at, file: pathFrom(this.#root, at.file) };
  }

  #reportRemaining(member: MemberNode, reason: string): void {
    if (!this.#settings.verify) return;
    const { file, line, column } = this.#positionOf(member);
    const text = this.#module.code.slice(member.start ?? 0, member.end ?? 0).replace(/\s+/g, " ");
    const shown = text.length > 60 ? `…${text.slice(-59)}` : text;
    this.#remainingCalls.push(`${file}:${line}:${column}: ${escapeText(shown)} (${reason})`);
  }
}
