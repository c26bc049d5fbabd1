// Parses a file, and in one pass collects its scopes and everything assigned to a variable, a property or an export.
import type * as t from "@babel/types";
import {
  childScope,
  eachTarget,
  expression,
  type LexicalScope,
  UNKNOWN,
  type ValueOrigin,
  varScope,
} from "./scopes.js";
import { type CallNode, childrenOf, isCall, isFunction, isMember, keyOf, parseFile, textOf, unwrap } from "./syntax.js";

export interface PropertyWrite {
  object: t.Node;
  origin: ValueOrigin;
}

const nameIn = (node: t.Identifier | t.StringLiteral): string => (node.type === "Identifier" ? node.name : node.value);

function listAt<K, V>(map: Map<K, V[]>, key: K): V[] {
  if (!map.has(key)) map.set(key, []);
  return map.get(key) as V[];
}

export class ParsedModule {
  readonly file: string;
  readonly code: string;
  readonly tree: t.File;
  /** Every node, with parents before their children. */
  readonly nodes: t.Node[] = [];
  readonly classes: t.Class[] = [];
  /** Assignments by property name. Those whose property name is not known statically are under `undefined`. */
  readonly writes = new Map<string | undefined, PropertyWrite[]>();
  readonly returns = new Map<t.Function, t.Node[]>();
  readonly exports = new Map<string, ValueOrigin>();
  /** The specifiers of `export * from`. */
  readonly starExports: string[] = [];
  /** What TypeScript's `export =` exports. */
  readonly exportAssignments: ValueOrigin[] = [];
  readonly #places = new Map<t.Node, { scope: LexicalScope; parent: t.Node | undefined }>();
  /** Assignments are processed after the pass, when every declaration is known. */
  readonly #deferredAssignments: (() => void)[] = [];

  constructor(file: string, code: string) {
    this.file = file;
    this.code = code;
    this.tree = parseFile(file, code);
    this.#visit(this.tree.program, undefined, childScope(undefined, { holdsVars: true }));
    for (const step of this.#deferredAssignments) step();
  }

  scopeOf(node: t.Node): LexicalScope {
    return this.#places.get(node)?.scope as LexicalScope;
  }

  parentOf(node: t.Node): t.Node | undefined {
    return this.#places.get(node)?.parent;
  }

  /** Returns the nearest ancestor that is not a pair of parentheses or a type cast. */
  enclosingNode(node: t.Node): t.Node | undefined {
    const parent = this.parentOf(node);
    return parent && unwrap(parent) !== parent ? this.enclosingNode(parent) : parent;
  }

  /** Returns the values that the identifier may hold, or `undefined` for a global. */
  originsOf(node: t.Identifier | t.JSXIdentifier): ValueOrigin[] | undefined {
    for (let scope: LexicalScope | undefined = this.scopeOf(node); scope; scope = scope.parent) {
      if (scope.isDynamic) return [UNKNOWN];
      const origins = scope.variables.get(node.name);
      if (origins) return origins;
    }
    return undefined;
  }

  #visit(node: t.Node, parent: t.Node | undefined, outer: LexicalScope): void {
    this.#places.set(node, { scope: outer, parent });
    this.nodes.push(node);
    const scope = this.#scopeIn(node, parent, outer);
    this.#collect(node, parent, scope, outer);
    for (const child of childrenOf(node)) {
      // A computed key, a `switch` value and a `with` object are children of a node, but are evaluated in the outer
      // scope.
      const { key, discriminant, object } = node as { key?: t.Node; discriminant?: t.Node; object?: t.Node };
      if (child.type === "Decorator") this.#visit(child, node, childScope(outer, { self: undefined }));
      else this.#visit(child, node, child === key || child === discriminant || child === object ? outer : scope);
    }
  }

  #scopeIn(node: t.Node, parent: t.Node | undefined, outer: LexicalScope): LexicalScope {
    const owner = parent?.type === "ClassBody" ? (this.parentOf(parent) as t.Class) : undefined;
    const self = owner && { owner, isStatic: node.type === "StaticBlock" || ("static" in node && !!node.static) };
    if (isFunction(node)) {
      const name = this.#nameOf(node) ?? outer.name;
      return childScope(outer, { fn: node, name, self: node.type === "ArrowFunctionExpression" ? outer.self : self });
    }
    if (self) return childScope(outer, { self, holdsVars: true });
    switch (node.type) {
      case "BlockStatement":
        return childScope(outer, { holdsVars: parent !== undefined && isFunction(parent) });
      case "TSModuleBlock":
        return childScope(outer, { holdsVars: true });
      case "WithStatement":
        return childScope(outer, { isDynamic: true });
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
      case "SwitchStatement":
      case "CatchClause":
      case "ClassExpression":
        return childScope(outer, {});
      default:
        return outer;
    }
  }

  /** Returns the name that JavaScript gives a function or class. A constructor gets the name of its class. */
  #nameOf(node: t.Function | t.Class): string | undefined {
    if ("id" in node && node.id) return node.id.name;
    const holder = this.enclosingNode(node) as t.Node;
    if (node.type === "ClassMethod" && node.kind === "constructor")
      return this.#nameOf(this.parentOf(holder) as t.Class);
    if ("key" in node) return keyOf(node);
    if ("key" in holder) return keyOf(holder);
    const isAssigned = holder.type === "AssignmentExpression" || holder.type === "AssignmentPattern";
    const target = isAssigned ? holder.left : holder.type === "VariableDeclarator" ? holder.id : undefined;
    return target?.type === "Identifier" ? target.name : target && keyOf(target);
  }

  #collect(node: t.Node, parent: t.Node | undefined, scope: LexicalScope, outer: LexicalScope): void {
    if (isFunction(node)) this.#collectFunction(node, scope, outer);
    else if (isCall(node)) this.#collectCall(node, scope);
    else if (parent?.type === "Program") this.#collectImportOrExport(node, scope);
    switch (node.type) {
      case "VariableDeclaration": {
        const looped = (parent?.type === "ForInStatement" || parent?.type === "ForOfStatement") && parent.left === node;
        for (const { id, init } of node.declarations) {
          const origin = looped || node.declare ? UNKNOWN : init ? expression(init) : undefined;
          this.#declare(id, node.kind === "var" ? varScope(scope) : scope, undefined);
          // `#assign` looks the name up, since a `var` initializer inside `catch` or `with` may assign to another
          // variable.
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

  #collectFunction(node: t.Function, scope: LexicalScope, outer: LexicalScope): void {
    if (node.type === "FunctionExpression" && node.id) this.#declare(node.id, scope, expression(node));
    if (node.type === "FunctionDeclaration" && node.id) {
      this.#declare(node.id, outer, expression(node));
      // Outside strict mode a function in a block is also a `var`.
      if (!outer.holdsVars && this.tree.program.sourceType === "script")
        this.#declare(node.id, varScope(outer), UNKNOWN);
    }
    if (node.body.type !== "BlockStatement") this.returns.set(node, [node.body]);
    const call = this.enclosingNode(node);
    const first: ValueOrigin =
      call && isCall(call) && unwrap(call.arguments.at(-1) ?? call) === node
        ? { kind: "callback", call, path: [] }
        : UNKNOWN;
    for (const [index, param] of node.params.entries()) this.#declare(param, scope, index === 0 ? first : UNKNOWN);
  }

  #collectCall(call: CallNode, scope: LexicalScope): void {
    const callee = unwrap(call.callee);
    const [object, key] = call.arguments;
    if (callee.type === "Identifier" && callee.name === "eval") {
      for (let reached: LexicalScope | undefined = scope; reached; reached = reached.parent) reached.isDynamic = true;
    }
    if (!isMember(callee) || callee.object.type !== "Identifier" || !object) return;
    const name = `${callee.object.name}.${keyOf(callee)}`;
    if (!/^(?:Object|Reflect)\.(?:assign|set|definePropert(?:y|ies))$/.test(name)) return;
    listAt(this.writes, name === "Object.assign" ? undefined : key && textOf(key)).push({ object, origin: UNKNOWN });
  }

  #collectImportOrExport(node: t.Node, scope: LexicalScope): void {
    const imported = (from: t.StringLiteral, ...path: string[]): ValueOrigin => ({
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
    else if (node.type === "ExportAllDeclaration") this.starExports.push(node.source.value);
    else if (node.type === "TSExportAssignment") this.exportAssignments.push(expression(node.expression));
  }

  #export(pattern: t.Node, statement: t.Node): void {
    if (this.parentOf(statement)?.type !== "Program") return;
    eachTarget(pattern, undefined, (id) => id.type === "Identifier" && this.exports.set(id.name, expression(id)));
  }

  #declare(pattern: t.Node, scope: LexicalScope, whole: ValueOrigin | undefined): void {
    eachTarget(pattern, whole, (target, origin) => {
      if (target.type !== "Identifier") return;
      const origins = listAt(scope.variables, target.name);
      if (origin) origins.push(origin);
      // A `var` that has a parameter's name initially holds the argument.
      if (scope.holdsVars && scope.fn !== scope.parent?.parent?.fn && scope.parent?.variables.has(target.name))
        origins.push(UNKNOWN);
    });
  }

  #assign(pattern: t.Node, whole: ValueOrigin): void {
    this.#deferredAssignments.push(() =>
      eachTarget(pattern, whole, (target, origin = UNKNOWN) => {
        if (isMember(target)) listAt(this.writes, keyOf(target)).push({ object: target.object, origin });
        if (target.type !== "Identifier") return;
        // Inside `with`, the assignment may set either the variable or a property of the object.
        let isCertain = true;
        for (let scope: LexicalScope | undefined = this.scopeOf(target); scope; scope = scope.parent) {
          isCertain &&= !scope.isDynamic;
          if (scope.variables.get(target.name)?.push(isCertain ? origin : UNKNOWN)) break;
        }
      }),
    );
  }
}
