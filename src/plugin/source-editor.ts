// Edits a file's source text. Each edit keeps the syntax valid, and keeps every line at its line number.
import type * as t from "@babel/types";
import type { ParsedModule } from "./module.js";
import { type CallNode, endOf, isTypeScript, type MemberNode, startOf, unwrap } from "./syntax.js";
import { MagicString } from "./vendor.js";

export interface TransformOutput {
  code: string;
  map: ReturnType<MagicString["generateMap"]>;
}

/** Callers must edit a call before they edit the calls nested inside it. */
export class SourceEditor {
  readonly #module: ParsedModule;
  readonly #text: MagicString;
  /** The offsets where an inserted `(` needs a `;` first, or code without semicolons would join the previous line. */
  readonly #statementStarts = new Set<number>();
  readonly #removed: [start: number, end: number][] = [];
  #temporary: string | undefined;

  constructor(module: ParsedModule) {
    this.#module = module;
    this.#text = new MagicString(module.code);
    for (const node of module.nodes) {
      if (node.type !== "ExpressionStatement") continue;
      const inList = /^(?:Program|BlockStatement|StaticBlock|SwitchCase|TSModuleBlock)$/;
      if (inList.test(module.parentOf(node)?.type ?? "")) this.#statementStarts.add(startOf(node));
    }
  }

  isRemoved(node: t.Node): boolean {
    return this.#removed.some(([start, end]) => start <= startOf(node) && endOf(node) <= end);
  }

  /** `log.debug(…)` → `(void 0)` */
  remove(call: CallNode): void {
    this.#replace(startOf(call), endOf(call), `${this.#openingParenthesis(call)}void 0`, ")");
  }

  /** `next().debug(…)` → `(void next())` */
  removeKeeping(call: CallNode, receiver: t.Node): void {
    const opening = `${this.#openingParenthesis(call)}void `;
    if (startOf(call) === startOf(receiver)) this.#text.appendRight(startOf(call), opening);
    else this.#replace(startOf(call), startOf(receiver), opening, "");
    this.#replace(endOf(receiver), endOf(call), "", ")");
  }

  /** `log.debug(…)` → `(log.isRecorded("debug") ? log.debug(…) : void 0)`. Other receivers are evaluated once. */
  guard(call: CallNode, callee: MemberNode, level: string): void {
    const receiver = unwrap(callee.object);
    const test = `${callee.type === "OptionalMemberExpression" ? "?." : "."}isRecorded("${level}") ? `;
    if (receiver.type === "Identifier") {
      this.#text.appendRight(startOf(call), this.#openingParenthesis(call) + receiver.name + test);
    } else {
      // One temporary variable is enough for the file, since no user code runs between its assignment and its last use.
      this.#temporary ??= this.#unusedKeyFor();
      this.#text.appendRight(startOf(call), `${this.#openingParenthesis(call)}(${this.#temporary} = `);
      this.#text.prependLeft(endOf(callee.object), `)${test}${this.#temporary}`);
    }
    this.#text.prependLeft(endOf(call), " : void 0)");
  }

  addFirstArgument(call: CallNode, text: string): void {
    const [first] = call.arguments;
    this.#text.appendLeft(first ? startOf(first) : endOf(call) - 1, first ? `${text}, ` : text);
  }

  replaceArguments(first: t.Node, last: t.Node, text: string): void {
    this.#replace(startOf(first), endOf(last), text, "");
  }

  finish(): TransformOutput | undefined {
    if (!this.#text.hasChanged()) return undefined;
    // TypeScript drops an unused import, and with it the module's side effects, so removed names get a dummy use.
    const imports = isTypeScript(this.#module.file) ? this.#removedImports() : [];
    let tail = imports.length > 0 ? `false && [${imports.join(", ")}];` : "";
    if (this.#temporary) tail += `var ${this.#temporary};`;
    // The text goes right after the last statement, since a source map comment has to stay at the end of the file.
    if (tail) this.#text.appendLeft(endOf(this.#module.tree.program.body.at(-1) as t.Node), `;${tail}`);
    const map = this.#text.generateMap({ source: this.#module.file, includeContent: true, hires: "boundary" });
    return { code: this.#text.toString(), map };
  }

  #openingParenthesis(node: t.Node): string {
    return this.#statementStarts.delete(startOf(node)) ? ";(" : "(";
  }

  #replace(start: number, end: number, before: string, after: string): void {
    const lineBreaks = this.#module.code.slice(start, end).replace(/[^\n]/g, "");
    this.#text.update(start, end, before + lineBreaks + after);
    this.#removed.push([start, end]);
  }

  #unusedKeyFor(): string {
    let name = "$spanlog";
    while (this.#module.code.includes(name)) name += "$";
    return name;
  }

  #removedImports(): string[] {
    const names = new Set<string>();
    for (const node of this.#module.nodes) {
      if (node.type !== "Identifier" && node.type !== "JSXIdentifier") continue;
      const kind = this.#module.originsOf(node)?.[0]?.kind;
      if (kind !== "import" && kind !== "require") continue;
      const { computed, key, property, name } = this.#module.parentOf(node) as unknown as Record<string, unknown>;
      const isLabel =
        (!computed && (key === node || property === node)) ||
        (name === node && this.#module.parentOf(node)?.type === "JSXAttribute");
      if (!isLabel && this.isRemoved(node)) names.add(node.name);
    }
    return [...names];
  }
}
