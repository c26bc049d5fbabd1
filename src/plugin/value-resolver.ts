// Infers the value of an expression by following variables, class fields, functions and imports.
import type * as t from "@babel/types";
import type { ImportResolver, ImportTarget } from "./import-resolver.js";
import {
  CYCLE,
  type InferredValue,
  LOGGER,
  LOGGER_FACTORY,
  MEMBERS,
  mergeValues,
  NONE,
  UNKNOWN,
} from "./inferred-value.js";
import type { ParsedModule } from "./module.js";
import type { ValueOrigin } from "./scopes.js";
import { type CallNode, isCall, isFunction, isMember, keyOf, textOf, unwrap } from "./syntax.js";

/** The limit on the steps for resolving one expression. Beyond it, the value is `unknown`. */
const MAX_STEPS = 2000;

/** Resolves expressions of `current`, the module being transformed. Await each result before asking for the next. */
export class ValueResolver {
  readonly #project: ImportResolver;
  readonly #current: ParsedModule;
  /** The origins and nodes that are being resolved. Reaching one of them again means a cycle. */
  readonly #entered = new Set<object>();
  #steps = 0;

  constructor(project: ImportResolver, current: ParsedModule) {
    this.#project = project;
    this.#current = current;
  }

  of(node: t.Node): Promise<InferredValue> {
    this.#steps = 0;
    return this.#value(this.#current, node);
  }

  /** Returns the `level` in a stopwatch's options, if it is a constant. */
  async levelIn(options: t.Node): Promise<string | undefined> {
    const object = await this.of(options);
    if (object.kind !== "object") return undefined;
    const isLiteral = unwrap(options) === object.node;
    const own = await this.#property(object, "level");
    const level = isLiteral ? own : mergeValues(own, await this.#assignedValues(object.module, "level"));
    return level.kind === "text" ? level.text : undefined;
  }

  async #value(module: ParsedModule, wrapped: t.Node): Promise<InferredValue> {
    if (++this.#steps > MAX_STEPS) return UNKNOWN;
    const node = unwrap(wrapped);
    const text = textOf(node);
    if (text !== undefined) return { kind: "text", text };
    if (isCall(node)) return this.#result(module, node);
    if (isFunction(node)) return { kind: "function", module, node };
    if (isMember(node)) {
      if (isExports(module, node)) return this.#required({ isSpanlog: false, module, declaredLoggers: [] });
      const key = keyOf(node);
      return key === undefined ? UNKNOWN : this.#member(await this.#value(module, node.object), key);
    }
    switch (node.type) {
      case "Identifier": {
        const origins = module.originsOf(node);
        if (origins) return origins.length > 0 ? this.#mergeOrigins(module, origins) : UNKNOWN;
        if (node.name === "exports") return this.#required({ isSpanlog: false, module, declaredLoggers: [] });
        return node.name === "undefined" ? NONE : node.name === "require" ? { kind: "require" } : UNKNOWN;
      }
      case "NullLiteral":
        return NONE;
      case "UnaryExpression":
        return node.operator === "void" ? NONE : UNKNOWN;
      case "ThisExpression": {
        const { self } = module.scopeOf(node);
        return self ? { kind: self.isStatic ? "class" : "instance", module, node: self.owner } : UNKNOWN;
      }
      case "ClassDeclaration":
      case "ClassExpression":
        return { kind: "class", module, node };
      case "ObjectExpression":
        return { kind: "object", module, node };
      case "NewExpression": {
        const made = await this.#value(module, node.callee);
        return made.kind === "Logger" ? LOGGER : made.kind === "class" ? { ...made, kind: "instance" } : UNKNOWN;
      }
      case "AwaitExpression": {
        const awaited = unwrap(node.argument);
        const specifier =
          isCall(awaited) && awaited.callee.type === "Import" && textOf(awaited.arguments[0] ?? awaited);
        return specifier ? this.#load(module, specifier, false) : UNKNOWN;
      }
      case "SequenceExpression":
        return this.#value(module, node.expressions.at(-1) as t.Node);
      case "ConditionalExpression":
        return this.#mergeNodes(module, [node.consequent, node.alternate]);
      case "LogicalExpression":
        return this.#mergeNodes(module, [node.left, node.right]);
      case "AssignmentExpression":
        return this.#mergeNodes(module, node.operator === "=" ? [node.right] : [node.left, node.right]);
      default:
        return UNKNOWN;
    }
  }

  async #mergeNodes(module: ParsedModule, nodes: readonly t.Node[]): Promise<InferredValue> {
    let value = CYCLE;
    for (const node of nodes) {
      if (value.kind !== "unknown")
        value = mergeValues(value, await this.#withCycleCheck(node, () => this.#value(module, node)));
    }
    return value;
  }

  async #mergeOrigins(module: ParsedModule, origins: readonly ValueOrigin[]): Promise<InferredValue> {
    let value = CYCLE;
    for (const origin of origins) {
      if (value.kind !== "unknown")
        value = mergeValues(value, await this.#withCycleCheck(origin, () => this.#valueOfOrigin(module, origin)));
    }
    return value;
  }

  async #withCycleCheck(step: object, find: () => Promise<InferredValue>): Promise<InferredValue> {
    if (this.#entered.has(step)) return CYCLE;
    this.#entered.add(step);
    const value = await find();
    this.#entered.delete(step);
    return value;
  }

  async #valueOfOrigin(module: ParsedModule, origin: ValueOrigin): Promise<InferredValue> {
    if (origin.kind === "unknown") return UNKNOWN;
    let value: InferredValue;
    if (origin.kind === "expression") value = await this.#value(module, origin.node);
    else if (origin.kind === "callback") {
      const callee = unwrap(origin.call.callee);
      const owner = isMember(callee) && keyOf(callee) === "time" ? await this.#value(module, callee.object) : UNKNOWN;
      value = owner.kind === "logger" ? { kind: "stopwatch" } : owner.kind === "cycle" ? CYCLE : UNKNOWN;
    } else value = await this.#load(module, origin.specifier, origin.kind === "require");
    for (const key of origin.path) value = await this.#member(value, key);
    return value;
  }

  async #result(module: ParsedModule, call: CallNode): Promise<InferredValue> {
    const callee = await this.#value(module, call.callee);
    const specifier = call.arguments[0] && textOf(call.arguments[0]);
    if (callee.kind === "factory") return { kind: callee.creates };
    if (callee.kind === "createRequire") return { kind: "require" };
    if (callee.kind === "require" && specifier) return this.#load(module, specifier, true);
    if (callee.kind === "function") return this.#returned(callee.module, callee.node);
    return callee.kind === "cycle" ? CYCLE : UNKNOWN;
  }

  async #returned(module: ParsedModule, fn: t.Function): Promise<InferredValue> {
    const returned = module.returns.get(fn);
    if (fn.async || fn.generator || !returned) return UNKNOWN;
    // The function may also end without a `return`.
    const value = await this.#mergeNodes(module, returned);
    return value.kind === "cycle" ? CYCLE : mergeValues(value, NONE);
  }

  async #load(module: ParsedModule, specifier: string, required: boolean): Promise<InferredValue> {
    if (specifier === "node:module" || specifier === "module") return { kind: "node:module" };
    const target = await this.#project.follow(specifier, module);
    return required ? this.#required(target) : { kind: "exports", target, required };
  }

  /**
   * Returns the result of `require`. An exports object keeps the kind `exports`, so that its properties are followed.
   */
  async #required(target: ImportTarget): Promise<InferredValue> {
    const whole = target.module ? await this.#mergeOrigins(target.module, wholeExports(target.module)) : CYCLE;
    return whole.kind === "cycle" || whole.kind === "object" || target.declaredLoggers.length > 0
      ? { kind: "exports", target, required: true }
      : whole;
  }

  async #member(value: InferredValue, key: string): Promise<InferredValue> {
    if (value.kind === "cycle") return key === "log" || MEMBERS.has(`logger.${key}`) ? CYCLE : UNKNOWN;
    if (value.kind === "exports") return this.#exported(value.target, key, value.required);
    if (value.kind !== "class" && value.kind !== "instance") return MEMBERS.get(`${value.kind}.${key}`) ?? UNKNOWN;
    const field = await this.#field(value, key);
    // A field that is only ever set to null in the visible code must get its real value from elsewhere.
    return field.kind === "none" ? UNKNOWN : field;
  }

  async #exported(target: ImportTarget, key: string, required: boolean): Promise<InferredValue> {
    const { module, declaredLoggers, isSpanlog } = target;
    if (isSpanlog) return MEMBERS.get(`spanlog.${key}`) ?? UNKNOWN;
    if (declaredLoggers.includes(key)) return LOGGER;
    if (declaredLoggers.includes(`${key}()`)) return LOGGER_FACTORY;
    if (!module) return UNKNOWN;
    if (module.exports.size > 0 || module.starExports.length > 0)
      return (await this.#esExport(target, key, new Set())) ?? UNKNOWN;

    const isAssigned = module.writes.get(key)?.some(({ object }) => isExports(module, object));
    if (key === "default" && !required && !isAssigned) return this.#required(target);
    const whole = await this.#mergeOrigins(module, wholeExports(module));
    if (whole.kind !== "object" && whole.kind !== "cycle") return this.#member(whole, key);
    const own = whole.kind === "object" ? await this.#property(whole, key) : CYCLE;
    if (own.kind === "cycle" && !isAssigned) return UNKNOWN;
    if (module.writes.get(undefined)?.some(({ object }) => isExports(module, object))) return UNKNOWN;
    return mergeValues(own, await this.#assignedValues(module, key));
  }

  /** Returns `undefined` if the module has no such export. */
  async #esExport(target: ImportTarget, key: string, seen: Set<ParsedModule>): Promise<InferredValue | undefined> {
    const { module } = target;
    if (!module || target.declaredLoggers.includes(key) || target.declaredLoggers.includes(`${key}()`)) {
      const value = await this.#exported(target, key, false);
      return value.kind === "unknown" ? undefined : value;
    }
    const origin = module.exports.get(key);
    if (origin) return this.#mergeOrigins(module, [origin]);
    if (key === "default" || seen.has(module)) return undefined;
    seen.add(module);
    for (const star of module.starExports) {
      const value = await this.#esExport(await this.#project.follow(star, module), key, seen);
      if (value) return value;
    }
    return undefined;
  }

  /** Returns a property of an object literal. A missing property gives `cycle`, which `mergeValues` ignores. */
  async #property({ module, node }: InferredValue & { kind: "object" }, key: string): Promise<InferredValue> {
    const last = node.properties.findLast((property) => (keyOf(property) ?? key) === key);
    if (!last) return CYCLE;
    if (last.type === "SpreadElement" || keyOf(last) === undefined) return UNKNOWN;
    if (last.type === "ObjectMethod" && last.kind !== "method") return UNKNOWN;
    return this.#mergeNodes(module, [last.type === "ObjectMethod" ? last : last.value]);
  }

  /**
   * Merges all that `home` and the current module assign to a property of this name, on objects that `counts` accepts.
   */
  async #assignedValues(
    home: ParsedModule,
    key: string,
    counts?: (module: ParsedModule, object: t.Node) => boolean,
  ): Promise<InferredValue> {
    let value = CYCLE;
    for (const module of new Set([home, this.#current])) {
      const writes = (module.writes.get(key) ?? []).filter(({ object }) => {
        if (object.type === "Identifier" && object.name === "console") return false;
        return counts ? counts(module, object) : !classOf(module, object);
      });
      value = mergeValues(
        value,
        await this.#mergeOrigins(
          module,
          writes.map(({ origin }) => origin),
        ),
      );
    }
    return value;
  }

  /** Merges all that a class, its superclasses and its subclasses assign to a field. */
  async #field(holder: InferredValue & { kind: "class" | "instance" }, key: string): Promise<InferredValue> {
    const isPrivate = key.startsWith("#");
    const relatedClasses = new Map(
      isPrivate ? [[holder.node, holder.module]] : await this.#classChain(holder.module, holder.node),
    );
    for (const module of isPrivate ? [] : new Set([holder.module, this.#current])) {
      for (const other of module.classes) {
        if (!other.superClass || relatedClasses.has(other)) continue;
        if ((await this.#classChain(module, other)).some(([node]) => node === holder.node))
          relatedClasses.set(other, module);
      }
    }
    const isInRelatedClass = (module: ParsedModule, object: t.Node): boolean =>
      relatedClasses.has(classOf(module, object) as t.Class);
    let value = CYCLE;
    let found = false;
    for (const [node, module] of relatedClasses) {
      if (!isPrivate && module.writes.get(undefined)?.some(({ object }) => isInRelatedClass(module, object)))
        return UNKNOWN;
      found ||= module.writes.get(key)?.some(({ object }) => isInRelatedClass(module, object)) ?? false;
      for (const member of node.body.body) {
        if (takesAsParameter(member, key)) return UNKNOWN;
        if (keyOf(member) !== key || !!(member as t.ClassProperty).static !== (holder.kind === "class")) continue;
        if ("decorators" in member && member.decorators?.length) return UNKNOWN;
        if (isFunction(member) && member.kind === "set") return UNKNOWN;
        const given = isFunction(member) ? member : "value" in member ? member.value : undefined;
        if (!given) continue;
        found = true;
        const isGetter = isFunction(member) && member.kind === "get";
        value = mergeValues(
          value,
          await (isGetter ? this.#returned(module, member) : this.#mergeNodes(module, [given])),
        );
      }
    }
    for (const home of new Set(relatedClasses.values())) {
      const written = this.#assignedValues(
        home,
        key,
        (module, object) => isInRelatedClass(module, object) || !classOf(module, object),
      );
      value = mergeValues(value, await written);
    }
    return found ? value : UNKNOWN;
  }

  /** Returns a class and its superclasses, as far as they are defined in the project. */
  async #classChain(module: ParsedModule, node: t.Class): Promise<[t.Class, ParsedModule][]> {
    const line: [t.Class, ParsedModule][] = [];
    let at: InferredValue = { kind: "class", module, node };
    while (at.kind === "class" && line.length < 32) {
      line.push([at.node, at.module]);
      at = at.node.superClass ? await this.#mergeNodes(at.module, [at.node.superClass]) : UNKNOWN;
    }
    return line;
  }
}

const isGlobal = (module: ParsedModule, node: t.Node, name: string): boolean =>
  node.type === "Identifier" && node.name === name && !module.originsOf(node);

const isExports = (module: ParsedModule, node: t.Node): boolean =>
  isMember(node)
    ? keyOf(node) === "exports" && isGlobal(module, node.object, "module")
    : isGlobal(module, node, "exports");

/** Returns the values that `module.exports =` and `export =` assign. */
function wholeExports(module: ParsedModule): ValueOrigin[] {
  const writes = module.writes.get("exports")?.filter(({ object }) => isGlobal(module, object, "module")) ?? [];
  return [...module.exportAssignments, ...writes.map(({ origin }) => origin)];
}

/** If the node is `this`, returns the class that it belongs to. */
const classOf = (module: ParsedModule, node: t.Node): t.Class | undefined =>
  unwrap(node).type === "ThisExpression" ? module.scopeOf(node).self?.owner : undefined;

/** Whether the member declares `key` as a TypeScript parameter property, as in `constructor(private log: …)`. */
function takesAsParameter(member: t.Node, key: string): boolean {
  if (member.type !== "ClassMethod") return false;
  return member.params.some((param) => {
    if (param.type !== "TSParameterProperty") return false;
    const id = param.parameter.type === "AssignmentPattern" ? param.parameter.left : param.parameter;
    return id.type === "Identifier" && id.name === key;
  });
}
