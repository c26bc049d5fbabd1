// What becomes of each call in a file.
import type * as t from "@babel/types";
import { BIT, LEVELS, type Level, levelNamed, type Mask } from "../model/levels.js";
import type { Source } from "../model/record.js";
import { escapeText } from "../util/escape.js";
import type { Origins } from "../util/source-map.js";
import { Edits, type Output } from "./edits.js";
import { Module } from "./module.js";
import { activeIn, pathFrom, type Settings } from "./options.js";
import { type Host, Project } from "./project.js";
import { bare, type Call, isCall, isMember, keyOf, type Member, onlyReads } from "./syntax.js";
import { Values } from "./values.js";

export interface Transformed {
  output: Output | undefined;
  /** What `verify` lists, each as `file:line:column: text`. */
  leftIn: string[];
}

export interface Input {
  file: string;
  code: string;
  /** The way back to the source, if `code` is compiled. */
  origins?: Origins | undefined;
}

const METHODS = new Set<string | undefined>([...LEVELS, "assert", "time", "stopwatch"]);
const isStopwatch = (method: string): boolean => method === "time" || method === "stopwatch";
const MENTIONS_METHOD = new RegExp(`[."'\`]\\s*(?:${[...METHODS].join("|")})\\b|\\][!?.\\s]*\\(`);

/** Throws if the file does not parse. `parsed` is a cache that one plugin keeps between files. */
export async function transform(
  input: Input,
  settings: Settings,
  host: Host,
  parsed: Map<string, Module>,
): Promise<Transformed> {
  if (!MENTIONS_METHOD.test(input.code)) return { output: undefined, leftIn: [] };
  const module = new Module(input.file, input.code);
  const values = new Values(new Project(host, settings, parsed, module), module);
  return new FileTransform(module, values, settings, host.root, input.origins).run();
}

class FileTransform {
  readonly #module: Module;
  readonly #values: Values;
  readonly #settings: Settings;
  readonly #root: string;
  readonly #origins: Origins | undefined;
  readonly #active: Mask;
  readonly #edits: Edits;
  readonly #ignoredLines = new Set<number>();
  readonly #leftIn: string[] = [];

  constructor(module: Module, values: Values, settings: Settings, root: string, origins: Origins | undefined) {
    this.#module = module;
    this.#values = values;
    this.#settings = settings;
    this.#root = root;
    this.#origins = origins;
    this.#active = activeIn(settings, root, module.file);
    this.#edits = new Edits(module);
    for (const { value, loc } of module.tree.comments ?? []) {
      if (!loc || !/^[\s*]*spanlog-ignore\b/.test(value)) continue;
      const before = module.code.slice(loc.start.index - loc.start.column, loc.start.index);
      // A comment on a line of its own is about the next line.
      this.#ignoredLines.add(/^[\s{]*$/.test(before) ? loc.end.line + 1 : loc.start.line);
    }
  }

  async run(): Promise<Transformed> {
    for (const member of this.#module.nodes) {
      if (!isMember(member)) continue;
      const method = keyOf(member);
      if (method === undefined ? !this.#settings.verify : !METHODS.has(method)) continue;
      if (this.#edits.isRemoved(member.property) || this.#isIgnored(member)) continue;
      const call = this.#callOf(member);
      const isOurs = (await this.#values.of(member.object)).kind === "logger";
      if (isOurs && call && method && (await this.#canEdit(call, method))) await this.#edit(call, member, method);
      else if (this.#settings.verify) await this.#verify(member, call, method, isOurs);
    }
    return { output: this.#edits.finish(), leftIn: this.#leftIn };
  }

  async #edit(call: Call, callee: Member, method: string): Promise<void> {
    const level = await this.#levelOf(call, method);
    if (this.#isBelow(level)) {
      const [name, attributes, options] = call.arguments as [t.Node, t.Node, t.Node];
      if (!isStopwatch(method)) {
        if (await this.#isInert(callee.object)) this.#edits.remove(call);
        else this.#edits.removeKeeping(call, callee.object);
        return;
      }
      if ([name, attributes].some(({ type }) => type === "SpreadElement"))
        this.#list(callee, "a spread hides which argument is which");
      else if (bare(options).type !== "ObjectExpression") this.#list(callee, "its options could be changed elsewhere");
      else {
        this.#edits.replaceArguments(name, options, "{ $spanlogClock: true }");
        return;
      }
    }
    if (this.#settings.lazy && method === level && call.arguments.length > 0 && bare(call.callee) === call.callee)
      this.#edits.guard(call, callee, method);
    if (this.#settings.source) {
      const { file, line } = this.#positionOf(callee);
      const source: Source = { file, line, function: this.#module.scopeOf(call).name };
      this.#edits.addFirstArgument(call, `{ $spanlogSource: ${JSON.stringify(source)} }`);
    }
  }

  async #verify(member: Member, call: Call | undefined, method: string | undefined, isOurs: boolean): Promise<void> {
    const object = bare(member.object);
    if (object.type === "Identifier" && object.name === "console" && !this.#module.originsOf(object)) return;
    if (method === undefined) {
      if (isOurs && call && LEVELS.some((level) => this.#isBelow(level))) this.#list(member, "the level is computed");
    } else if ((call || isOurs) && this.#isBelow(await this.#levelOf(call, method))) {
      const reason = call ? "the call cannot be changed safely" : "the method is not called directly";
      this.#list(member, isOurs ? reason : "not known to be a spanlog logger");
    }
  }

  /** The call of which `member` is the callee. */
  #callOf(member: Member): Call | undefined {
    const parent = this.#module.outside(member);
    return parent && isCall(parent) && bare(parent.callee) === member ? parent : undefined;
  }

  async #canEdit(call: Call, method: string): Promise<boolean> {
    const [first] = call.arguments;
    if (first?.type === "ObjectExpression" && first.properties.some((one) => keyOf(one)?.startsWith("$spanlog")))
      return false;
    // In `log?.debug().x` a bracket round the call would end the short circuit.
    const parent = this.#module.outside(call);
    const chained = parent?.type === "OptionalMemberExpression" ? parent.object : (parent as Call | undefined)?.callee;
    if (!isStopwatch(method) && chained && bare(chained) === call) return false;
    for (const { object } of this.#module.writes.get(method) ?? []) {
      if ((await this.#values.of(object)).kind === "logger") return false;
    }
    return true;
  }

  async #levelOf(call: Call | undefined, method: string): Promise<Level | undefined> {
    if (!isStopwatch(method)) return method === "assert" ? "error" : (method as Level);
    const options = call?.arguments.length === (method === "time" ? 4 : 3) ? call.arguments[2] : undefined;
    return options && levelNamed((await this.#values.levelIn(options)) ?? "");
  }

  #isBelow(level: Level | undefined): boolean {
    return level !== undefined && !(this.#active & BIT[level]);
  }

  /** Whether a receiver does nothing but find a logger, and so may go with its call. */
  async #isInert(receiver: t.Node): Promise<boolean> {
    const node = bare(receiver);
    if (!isCall(node)) return onlyReads(node);
    const callee = bare(node.callee);
    if (!node.arguments.every(onlyReads) || !(await this.#isInert(isMember(callee) ? callee.object : callee)))
      return false;
    const value = await this.#values.of(callee);
    return value.kind === "maker" && value.makes === "logger";
  }

  #isIgnored(member: Member): boolean {
    return [member, member.property].some(({ loc }) => loc && this.#ignoredLines.has(loc.start.line));
  }

  /** Of the method's name, which is also where a stack trace puts a call. */
  #positionOf(member: Member): { file: string; line: number; column: number } {
    const { line, column } = (member.property.loc as t.SourceLocation).start;
    const at = this.#origins?.positionAt(line, column + 1) ?? { file: this.#module.file, line, column: column + 1 };
    return { ...at, file: pathFrom(this.#root, at.file) };
  }

  #list(member: Member, reason: string): void {
    if (!this.#settings.verify) return;
    const { file, line, column } = this.#positionOf(member);
    const text = this.#module.code.slice(member.start ?? 0, member.end ?? 0).replace(/\s+/g, " ");
    const shown = text.length > 60 ? `…${text.slice(-59)}` : text;
    this.#leftIn.push(`${file}:${line}:${column}: ${escapeText(shown)} (${reason})`);
  }
}
