// Changes to a file's text that keep its grammar, and every line on its number.
import type * as t from "@babel/types";
import type { Module } from "./module.js";
import { bare, type Call, endOf, isTypeScript, type Member, startOf } from "./syntax.js";
import { MagicString } from "./vendor.js";

export interface Output {
  code: string;
  map: ReturnType<MagicString["generateMap"]>;
}

/** Edit a call before the calls inside it. */
export class Edits {
  readonly #module: Module;
  readonly #text: MagicString;
  /** Where a bracket would join the line before, in code without semicolons. */
  readonly #statementStarts = new Set<number>();
  readonly #removed: [start: number, end: number][] = [];
  #temporary: string | undefined;

  constructor(module: Module) {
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
  remove(call: Call): void {
    this.#replace(startOf(call), endOf(call), `${this.#bracket(call)}void 0`, ")");
  }

  /** `next().debug(…)` → `(void next())` */
  removeKeeping(call: Call, receiver: t.Node): void {
    const opening = `${this.#bracket(call)}void `;
    if (startOf(call) === startOf(receiver)) this.#text.appendRight(startOf(call), opening);
    else this.#replace(startOf(call), startOf(receiver), opening, "");
    this.#replace(endOf(receiver), endOf(call), "", ")");
  }

  /** `log.debug(…)` → `(log.isRecorded("debug") ? log.debug(…) : void 0)`. Other receivers are evaluated once. */
  guard(call: Call, callee: Member, level: string): void {
    const receiver = bare(callee.object);
    const test = `${callee.type === "OptionalMemberExpression" ? "?." : "."}isRecorded("${level}") ? `;
    if (receiver.type === "Identifier") {
      this.#text.appendRight(startOf(call), this.#bracket(call) + receiver.name + test);
    } else {
      // One variable serves the file: none of the user's code runs between its assignment and its last use.
      this.#temporary ??= this.#freeName();
      this.#text.appendRight(startOf(call), `${this.#bracket(call)}(${this.#temporary} = `);
      this.#text.prependLeft(endOf(callee.object), `)${test}${this.#temporary}`);
    }
    this.#text.prependLeft(endOf(call), " : void 0)");
  }

  addFirstArgument(call: Call, text: string): void {
    const [first] = call.arguments;
    this.#text.appendLeft(first ? startOf(first) : endOf(call) - 1, first ? `${text}, ` : text);
  }

  replaceArguments(first: t.Node, last: t.Node, text: string): void {
    this.#replace(startOf(first), endOf(last), text, "");
  }

  finish(): Output | undefined {
    if (!this.#text.hasChanged()) return undefined;
    // TypeScript drops an import that nothing uses, and with it what that module does when it loads.
    const imports = isTypeScript(this.#module.file) ? this.#removedImports() : [];
    let tail = imports.length > 0 ? `false && [${imports.join(", ")}];` : "";
    if (this.#temporary) tail += `var ${this.#temporary};`;
    // After the last statement, since a source map comment has to stay last.
    if (tail) this.#text.appendLeft(endOf(this.#module.tree.program.body.at(-1) as t.Node), `;${tail}`);
    const map = this.#text.generateMap({ source: this.#module.file, includeContent: true, hires: "boundary" });
    return { code: this.#text.toString(), map };
  }

  #bracket(node: t.Node): string {
    return this.#statementStarts.delete(startOf(node)) ? ";(" : "(";
  }

  #replace(start: number, end: number, before: string, after: string): void {
    const lineBreaks = this.#module.code.slice(start, end).replace(/[^\n]/g, "");
    this.#text.update(start, end, before + lineBreaks + after);
    this.#removed.push([start, end]);
  }

  #freeName(): string {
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
