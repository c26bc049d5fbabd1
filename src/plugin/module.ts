// One pass over a file that notes its scopes, and everything that is put into a variable, a property or an export.
import type * as t from "@babel/types";
import { eachTarget, expression, inner, type Origin, type Scope, UNKNOWN, varScope } from "./scopes.js";
import { bare, type Call, childrenOf, isCall, isFunction, isMember, keyOf, parseFile, textOf } from "./syntax.js";

export interface PropertyWrite {
  object: t.Node;
  origin: Origin;
}

const nameIn = (node: t.Identifier | t.StringLiteral): string => (node.type === "Identifier" ? node.name : node.value);

function listAt<K, V>(map: Map<K, V[]>, key: K): V[] {
  if (!map.has(key)) map.set(key, []);
  return map.get(key) as V[];
}

export class Module {
  readonly file: string;
  readonly code: string;
  readonly tree: t.File;
  /** Every node, each before those inside it. */
  readonly nodes: t.Node[] = [];
  readonly classes: t.Class[] = [];
  /** By property name. Under `undefined` are the objects that get properties whose names we cannot know. */
  readonly writes = new Map<string | undefined, PropertyWrite[]>();
  readonly returns = new Map<t.Function, t.Node[]>();
  readonly exports = new Map<string, Origin>();
  /** The specifiers of `export * from`. */
  readonly stars: string[] = [];
  /** What TypeScript's `export =` exports. */
  readonly assigned: Origin[] = [];
  readonly #places = new Map<t.Node, { scope: Scope; parent: t.Node | undefined }>();
  /** Assignments wait until every declaration is known. */
  readonly #later: (() => void)[] = [];

  constructor(file: string, code: string) {
    this.file = file;
    this.code = code;
    this.tree = parseFile(file, code);
    this.#visit(this.tree.program, undefined, inner(undefined, { holdsVars: true }));
    for (const step of this.#later) step();
  }

  scopeOf(node: t.Node): Scope {
    return this.#places.get(node)?.scope as Scope;
  }

  parentOf(node: t.Node): t.Node | undefined {
    return this.#places.get(node)?.parent;
  }

  /** The nearest node around that is no bracket or cast. */
  outside(node: t.Node): t.Node | undefined {
    const parent = this.parentOf(node);
    return parent && bare(parent) !== parent ? this.outside(parent) : parent;
  }

  /** What a name may hold where it stands. Nothing, for a global. */
  originsOf(node: t.Identifier | t.JSXIdentifier): Origin[] | undefined {
    for (let scope: Scope | undefined = this.scopeOf(node); scope; scope = scope.parent) {
      if (scope.open) return [UNKNOWN];
      const origins = scope.variables.get(node.name);
      if (origins) return origins;
    }
    return undefined;
  }

  #visit(node: t.Node, parent: t.Node | undefined, outer: Scope): void {
    this.#places.set(node, { scope: outer, parent });
    this.nodes.push(node);
    const scope = this.#scopeIn(node, parent, outer);
    this.#note(node, parent, scope, outer);
    for (const child of childrenOf(node)) {
      // These stand inside a node, yet run in the scope around it.
      const { key, discriminant, object } = node as { key?: t.Node; discriminant?: t.Node; object?: t.Node };
      if (child.type === "Decorator") this.#visit(child, node, inner(outer, { self: undefined }));
      else this.#visit(child, node, child === key || child === discriminant || child === object ? outer : scope);
    }
  }

  #scopeIn(node: t.Node, parent: t.Node | undefined, outer: Scope): Scope {
    const owner = parent?.type === "ClassBody" ? (this.parentOf(parent) as t.Class) : undefined;
    const self = owner && { owner, isStatic: node.type === "StaticBlock" || ("static" in node && !!node.static) };
    if (isFunction(node)) {
      const name = this.#nameOf(node) ?? outer.name;
      return inner(outer, { fn: node, name, self: node.type === "ArrowFunctionExpression" ? outer.self : self });
    }
    if (self) return inner(outer, { self, holdsVars: true });
    switch (node.type) {
      case "BlockStatement":
        return inner(outer, { holdsVars: parent !== undefined && isFunction(parent) });
      case "TSModuleBlock":
        return inner(outer, { holdsVars: true });
      case "WithStatement":
        return inner(outer, { open: true });
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
      case "SwitchStatement":
      case "CatchClause":
      case "ClassExpression":
        return inner(outer, {});
      default:
        return outer;
    }
  }

  /** The name that JavaScript gives a function or class. A constructor goes by its class. */
  #nameOf(node: t.Function | t.Class): string | undefined {
    if ("id" in node && node.id) return node.id.name;
    const holder = this.outside(node) as t.Node;
    if (node.type === "ClassMethod" && node.kind === "constructor")
      return this.#nameOf(this.parentOf(holder) as t.Class);
    if ("key" in node) return keyOf(node);
    if ("key" in holder) return keyOf(holder);
    const isAssigned = holder.type === "AssignmentExpression" || holder.type === "AssignmentPattern";
    const target = isAssigned ? holder.left : holder.type === "VariableDeclarator" ? holder.id : undefined;
    return target?.type === "Identifier" ? target.name : target && keyOf(target);
  }

  #note(node: t.Node, parent: t.Node | undefined, scope: Scope, outer: Scope): void {
    if (isFunction(node)) this.#noteFunction(node, scope, outer);
    else if (isCall(node)) this.#noteCall(node, scope);
    else if (parent?.type === "Program") this.#noteLink(node, scope);
    switch (node.type) {
      case "VariableDeclaration": {
        const looped = (parent?.type === "ForInStatement" || parent?.type === "ForOfStatement") && parent.left === node;
        for (const { id, init } of node.declarations) {
          const origin = looped || node.declare ? UNKNOWN : init ? expression(init) : undefined;
          this.#declare(id, node.kind === "var" ? varScope(scope) : scope, undefined);
          // Through the look-up, since `var` inside a `catch` or `with` may assign to something else.
          if (origin) this.#assign(id, origin);
          if (parent?.type === "ExportNamedDeclaration") this.#export(id, parent);
        }
        break;
      }
      case "ClassDeclaration":
      case "ClassExpression":
        this.classes.push(node);
        if (node.id) this.#declare(node.id, scope, expression(node));
        break;
      case "CatchClause":
        if (node.param) this.#declare(node.param, scope, UNKNOWN);
        break;
      case "TSEnumDeclaration":
      case "TSModuleDeclaration":
        this.#declare(node.id, scope, UNKNOWN);
        break;
      case "TSImportEqualsDeclaration": {
        const from = node.moduleReference;
        const specifier = from.type === "TSExternalModuleReference" ? from.expression.value : undefined;
        this.#declare(node.id, scope, specifier ? { kind: "require", specifier, path: [] } : UNKNOWN);
        break;
      }
      case "AssignmentExpression":
        this.#assign(node.left, ["=", "??=", "||=", "&&="].includes(node.operator) ? expression(node.right) : UNKNOWN);
        break;
      case "UpdateExpression":
        this.#assign(node.argument, UNKNOWN);
        break;
      case "ForInStatement":
      case "ForOfStatement":
        this.#assign(node.left, UNKNOWN);
        break;
      case "ReturnStatement":
        if (scope.fn && node.argument) listAt(this.returns, scope.fn).push(node.argument);
        break;
    }
  }

  #noteFunction(node: t.Function, scope: Scope, outer: Scope): void {
    if (node.type === "FunctionExpression" && node.id) this.#declare(node.id, scope, expression(node));
    if (node.type === "FunctionDeclaration" && node.id) {
      this.#declare(node.id, outer, expression(node));
      // Outside strict mode a function in a block is also a `var`.
      if (!outer.holdsVars && this.tree.program.sourceType === "script")
        this.#declare(node.id, varScope(outer), UNKNOWN);
    }
    if (node.body.type !== "BlockStatement") this.returns.set(node, [node.body]);
    const call = this.outside(node);
    const first: Origin =
      call && isCall(call) && bare(call.arguments.at(-1) ?? call) === node
        ? { kind: "callback", call, path: [] }
        : UNKNOWN;
    for (const [index, param] of node.params.entries()) this.#declare(param, scope, index === 0 ? first : UNKNOWN);
  }

  #noteCall(call: Call, scope: Scope): void {
    const callee = bare(call.callee);
    const [object, key] = call.arguments;
    if (callee.type === "Identifier" && callee.name === "eval") {
      for (let reached: Scope | undefined = scope; reached; reached = reached.parent) reached.open = true;
    }
    if (!isMember(callee) || callee.object.type !== "Identifier" || !object) return;
    const name = `${callee.object.name}.${keyOf(callee)}`;
    if (!/^(?:Object|Reflect)\.(?:assign|set|definePropert(?:y|ies))$/.test(name)) return;
    listAt(this.writes, name === "Object.assign" ? undefined : key && textOf(key)).push({ object, origin: UNKNOWN });
  }

  #noteLink(node: t.Node, scope: Scope): void {
    const imported = (from: t.StringLiteral, ...path: string[]): Origin => ({
      kind: "import",
      specifier: from.value,
      path,
    });
    if (node.type === "ImportDeclaration") {
      for (const one of node.specifiers) {
        if (node.importKind === "type" || (one.type === "ImportSpecifier" && one.importKind === "type")) continue;
        const name = one.type === "ImportSpecifier" ? nameIn(one.imported) : "default";
        const path = one.type === "ImportNamespaceSpecifier" ? [] : [name];
        this.#declare(one.local, scope, imported(node.source, ...path));
      }
    } else if (node.type === "ExportNamedDeclaration") {
      const id = node.declaration && "id" in node.declaration ? node.declaration.id : undefined;
      if (id && !/^TS(?:Interface|TypeAlias)/.test(node.declaration?.type ?? "")) this.#export(id, node);
      for (const one of node.specifiers) {
        const local = one.type === "ExportSpecifier" ? one.local : undefined;
        const path = local ? [nameIn(local)] : [];
        const origin = node.source ? imported(node.source, ...path) : local ? expression(local) : UNKNOWN;
        this.exports.set(nameIn(one.exported), origin);
      }
    } else if (node.type === "ExportDefaultDeclaration") this.exports.set("default", expression(node.declaration));
    else if (node.type === "ExportAllDeclaration") this.stars.push(node.source.value);
    else if (node.type === "TSExportAssignment") this.assigned.push(expression(node.expression));
  }

  #export(pattern: t.Node, statement: t.Node): void {
    if (this.parentOf(statement)?.type !== "Program") return;
    eachTarget(pattern, undefined, (id) => id.type === "Identifier" && this.exports.set(id.name, expression(id)));
  }

  #declare(pattern: t.Node, scope: Scope, whole: Origin | undefined): void {
    eachTarget(pattern, whole, (target, origin) => {
      if (target.type !== "Identifier") return;
      const origins = listAt(scope.variables, target.name);
      if (origin) origins.push(origin);
      // A `var` with a parameter's name starts with the argument.
      if (scope.holdsVars && scope.fn !== scope.parent?.parent?.fn && scope.parent?.variables.has(target.name))
        origins.push(UNKNOWN);
    });
  }

  #assign(pattern: t.Node, whole: Origin): void {
    this.#later.push(() =>
      eachTarget(pattern, whole, (target, origin = UNKNOWN) => {
        if (isMember(target)) listAt(this.writes, keyOf(target)).push({ object: target.object, origin });
        if (target.type !== "Identifier") return;
        // The value may go past a `with`, or stop there.
        let sure = true;
        for (let scope: Scope | undefined = this.scopeOf(target); scope; scope = scope.parent) {
          sure &&= !scope.open;
          if (scope.variables.get(target.name)?.push(sure ? origin : UNKNOWN)) break;
        }
      }),
    );
  }
}
