// What an expression is sure to be, followed through variables, class fields, functions and imports.
import type * as t from "@babel/types";
import { either, LOGGER, LOOP, MAKES_LOGGER, MEMBERS, NONE, UNKNOWN, type Value } from "./kinds.js";
import type { Module } from "./module.js";
import type { Project, Target } from "./project.js";
import type { Origin } from "./scopes.js";
import { bare, type Call, isCall, isFunction, isMember, keyOf, textOf } from "./syntax.js";

/** One question may take this many steps. Past them the answer is "unknown". */
const MAX_STEPS = 2000;

/** Answers one question at a time about `current`, the module being transformed. */
export class Values {
  readonly #project: Project;
  readonly #current: Module;
  /** The origins, functions and modules that the present question has entered and not left. */
  readonly #entered = new Set<object>();
  #steps = 0;

  constructor(project: Project, current: Module) {
    this.#project = project;
    this.#current = current;
  }

  of(node: t.Node): Promise<Value> {
    this.#steps = 0;
    return this.#value(this.#current, node);
  }

  /** The fixed `level` in a stopwatch's options. */
  async levelIn(options: t.Node): Promise<string | undefined> {
    const object = await this.of(options);
    if (object.kind !== "object") return undefined;
    const isLiteral = bare(options) === object.node;
    const own = await this.#property(object, "level");
    const level = isLiteral ? own : either(own, await this.#written(object.module, "level"));
    return level.kind === "text" ? level.text : undefined;
  }

  async #value(module: Module, wrapped: t.Node): Promise<Value> {
    if (++this.#steps > MAX_STEPS) return UNKNOWN;
    const node = bare(wrapped);
    const text = textOf(node);
    if (text !== undefined) return { kind: "text", text };
    if (isCall(node)) return this.#result(module, node);
    if (isFunction(node)) return { kind: "function", module, node };
    if (isMember(node)) {
      if (isExports(module, node)) return this.#required({ isSpanlog: false, module, named: [] });
      const key = keyOf(node);
      return key === undefined ? UNKNOWN : this.#member(await this.#value(module, node.object), key);
    }
    switch (node.type) {
      case "Identifier": {
        const origins = module.originsOf(node);
        if (origins) return origins.length > 0 ? this.#any(module, origins) : UNKNOWN;
        if (node.name === "exports") return this.#required({ isSpanlog: false, module, named: [] });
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
        const awaited = bare(node.argument);
        const specifier =
          isCall(awaited) && awaited.callee.type === "Import" && textOf(awaited.arguments[0] ?? awaited);
        return specifier ? this.#load(module, specifier, false) : UNKNOWN;
      }
      case "SequenceExpression":
        return this.#value(module, node.expressions.at(-1) as t.Node);
      case "ConditionalExpression":
        return this.#anyOf(module, [node.consequent, node.alternate]);
      case "LogicalExpression":
        return this.#anyOf(module, [node.left, node.right]);
      case "AssignmentExpression":
        return this.#anyOf(module, node.operator === "=" ? [node.right] : [node.left, node.right]);
      default:
        return UNKNOWN;
    }
  }

  async #anyOf(module: Module, nodes: readonly t.Node[]): Promise<Value> {
    let value = LOOP;
    for (const node of nodes) {
      if (value.kind !== "unknown") value = either(value, await this.#once(node, () => this.#value(module, node)));
    }
    return value;
  }

  async #any(module: Module, origins: readonly Origin[]): Promise<Value> {
    let value = LOOP;
    for (const origin of origins) {
      if (value.kind !== "unknown") value = either(value, await this.#once(origin, () => this.#from(module, origin)));
    }
    return value;
  }

  async #once(step: object, find: () => Promise<Value>): Promise<Value> {
    if (this.#entered.has(step)) return LOOP;
    this.#entered.add(step);
    const value = await find();
    this.#entered.delete(step);
    return value;
  }

  async #from(module: Module, origin: Origin): Promise<Value> {
    if (origin.kind === "unknown") return UNKNOWN;
    let value: Value;
    if (origin.kind === "expression") value = await this.#value(module, origin.node);
    else if (origin.kind === "callback") {
      const callee = bare(origin.call.callee);
      const owner = isMember(callee) && keyOf(callee) === "time" ? await this.#value(module, callee.object) : UNKNOWN;
      value = owner.kind === "logger" ? { kind: "stopwatch" } : owner.kind === "loop" ? LOOP : UNKNOWN;
    } else value = await this.#load(module, origin.specifier, origin.kind === "require");
    for (const key of origin.path) value = await this.#member(value, key);
    return value;
  }

  async #result(module: Module, call: Call): Promise<Value> {
    const callee = await this.#value(module, call.callee);
    const specifier = call.arguments[0] && textOf(call.arguments[0]);
    if (callee.kind === "maker") return { kind: callee.makes };
    if (callee.kind === "createRequire") return { kind: "require" };
    if (callee.kind === "require" && specifier) return this.#load(module, specifier, true);
    if (callee.kind === "function") return this.#returned(callee.module, callee.node);
    return callee.kind === "loop" ? LOOP : UNKNOWN;
  }

  async #returned(module: Module, fn: t.Function): Promise<Value> {
    const returned = module.returns.get(fn);
    if (fn.async || fn.generator || !returned) return UNKNOWN;
    // The function may also run off its end.
    const value = await this.#anyOf(module, returned);
    return value.kind === "loop" ? LOOP : either(value, NONE);
  }

  async #load(module: Module, specifier: string, required: boolean): Promise<Value> {
    if (specifier === "node:module" || specifier === "module") return { kind: "node:module" };
    const target = await this.#project.follow(specifier, module);
    return required ? this.#required(target) : { kind: "exports", target, required };
  }

  /** What `require` gives. An object of exports stays one, so that its properties are followed. */
  async #required(target: Target): Promise<Value> {
    const whole = target.module ? await this.#any(target.module, wholeExports(target.module)) : LOOP;
    return whole.kind === "loop" || whole.kind === "object" || target.named.length > 0
      ? { kind: "exports", target, required: true }
      : whole;
  }

  async #member(value: Value, key: string): Promise<Value> {
    if (value.kind === "loop") return key === "log" || MEMBERS.has(`logger.${key}`) ? LOOP : UNKNOWN;
    if (value.kind === "exports") return this.#exported(value.target, key, value.required);
    if (value.kind !== "class" && value.kind !== "instance") return MEMBERS.get(`${value.kind}.${key}`) ?? UNKNOWN;
    const field = await this.#field(value, key);
    // A field that only ever gets null here is filled from elsewhere.
    return field.kind === "none" ? UNKNOWN : field;
  }

  async #exported(target: Target, key: string, required: boolean): Promise<Value> {
    const { module, named, isSpanlog } = target;
    if (isSpanlog) return MEMBERS.get(`spanlog.${key}`) ?? UNKNOWN;
    if (named.includes(key)) return LOGGER;
    if (named.includes(`${key}()`)) return MAKES_LOGGER;
    if (!module) return UNKNOWN;
    if (module.exports.size > 0 || module.stars.length > 0)
      return (await this.#esExport(target, key, new Set())) ?? UNKNOWN;

    const isAssigned = module.writes.get(key)?.some(({ object }) => isExports(module, object));
    if (key === "default" && !required && !isAssigned) return this.#required(target);
    const whole = await this.#any(module, wholeExports(module));
    if (whole.kind !== "object" && whole.kind !== "loop") return this.#member(whole, key);
    const own = whole.kind === "object" ? await this.#property(whole, key) : LOOP;
    if (own.kind === "loop" && !isAssigned) return UNKNOWN;
    if (module.writes.get(undefined)?.some(({ object }) => isExports(module, object))) return UNKNOWN;
    return either(own, await this.#written(module, key));
  }

  /** Nothing, if the module has no such export. */
  async #esExport(target: Target, key: string, seen: Set<Module>): Promise<Value | undefined> {
    const { module } = target;
    if (!module || target.named.includes(key) || target.named.includes(`${key}()`)) {
      const value = await this.#exported(target, key, false);
      return value.kind === "unknown" ? undefined : value;
    }
    const origin = module.exports.get(key);
    if (origin) return this.#any(module, [origin]);
    if (key === "default" || seen.has(module)) return undefined;
    seen.add(module);
    for (const star of module.stars) {
      const value = await this.#esExport(await this.#project.follow(star, module), key, seen);
      if (value) return value;
    }
    return undefined;
  }

  /** A property as an object literal gives it: `loop`, which adds nothing to other values, if it has none. */
  async #property({ module, node }: Value & { kind: "object" }, key: string): Promise<Value> {
    const last = node.properties.findLast((property) => (keyOf(property) ?? key) === key);
    if (!last) return LOOP;
    if (last.type === "SpreadElement" || keyOf(last) === undefined) return UNKNOWN;
    if (last.type === "ObjectMethod" && last.kind !== "method") return UNKNOWN;
    return this.#anyOf(module, [last.type === "ObjectMethod" ? last : last.value]);
  }

  /** Everything that the two modules put into a property of this name, on any object that `counts`. */
  async #written(home: Module, key: string, counts?: (module: Module, object: t.Node) => boolean): Promise<Value> {
    let value = LOOP;
    for (const module of new Set([home, this.#current])) {
      const writes = (module.writes.get(key) ?? []).filter(({ object }) => {
        if (object.type === "Identifier" && object.name === "console") return false;
        return counts ? counts(module, object) : !classOf(module, object);
      });
      value = either(
        value,
        await this.#any(
          module,
          writes.map(({ origin }) => origin),
        ),
      );
    }
    return value;
  }

  /** Everything that a class, those that it extends and those that extend it put into a field. */
  async #field(holder: Value & { kind: "class" | "instance" }, key: string): Promise<Value> {
    const isPrivate = key.startsWith("#");
    const family = new Map(
      isPrivate ? [[holder.node, holder.module]] : await this.#lineage(holder.module, holder.node),
    );
    for (const module of isPrivate ? [] : new Set([holder.module, this.#current])) {
      for (const other of module.classes) {
        if (!other.superClass || family.has(other)) continue;
        if ((await this.#lineage(module, other)).some(([node]) => node === holder.node)) family.set(other, module);
      }
    }
    const inFamily = (module: Module, object: t.Node): boolean => family.has(classOf(module, object) as t.Class);
    let value = LOOP;
    let found = false;
    for (const [node, module] of family) {
      if (!isPrivate && module.writes.get(undefined)?.some(({ object }) => inFamily(module, object))) return UNKNOWN;
      found ||= module.writes.get(key)?.some(({ object }) => inFamily(module, object)) ?? false;
      for (const member of node.body.body) {
        if (takesAsParameter(member, key)) return UNKNOWN;
        if (keyOf(member) !== key || !!(member as t.ClassProperty).static !== (holder.kind === "class")) continue;
        if ("decorators" in member && member.decorators?.length) return UNKNOWN;
        if (isFunction(member) && member.kind === "set") return UNKNOWN;
        const given = isFunction(member) ? member : "value" in member ? member.value : undefined;
        if (!given) continue;
        found = true;
        const isGetter = isFunction(member) && member.kind === "get";
        value = either(value, await (isGetter ? this.#returned(module, member) : this.#anyOf(module, [given])));
      }
    }
    for (const home of new Set(family.values())) {
      const written = this.#written(
        home,
        key,
        (module, object) => inFamily(module, object) || !classOf(module, object),
      );
      value = either(value, await written);
    }
    return found ? value : UNKNOWN;
  }

  /** A class and those that it extends, as far as they are the project's. */
  async #lineage(module: Module, node: t.Class): Promise<[t.Class, Module][]> {
    const line: [t.Class, Module][] = [];
    let at: Value = { kind: "class", module, node };
    while (at.kind === "class" && line.length < 32) {
      line.push([at.node, at.module]);
      at = at.node.superClass ? await this.#anyOf(at.module, [at.node.superClass]) : UNKNOWN;
    }
    return line;
  }
}

const isGlobal = (module: Module, node: t.Node, name: string): boolean =>
  node.type === "Identifier" && node.name === name && !module.originsOf(node);

const isExports = (module: Module, node: t.Node): boolean =>
  isMember(node)
    ? keyOf(node) === "exports" && isGlobal(module, node.object, "module")
    : isGlobal(module, node, "exports");

/** What `module.exports =` and `export =` assign. */
function wholeExports(module: Module): Origin[] {
  const writes = module.writes.get("exports")?.filter(({ object }) => isGlobal(module, object, "module")) ?? [];
  return [...module.assigned, ...writes.map(({ origin }) => origin)];
}

/** The class whose `this` the node is. */
const classOf = (module: Module, node: t.Node): t.Class | undefined =>
  bare(node).type === "ThisExpression" ? module.scopeOf(node).self?.owner : undefined;

/** TypeScript's `constructor(private log: …)`. */
function takesAsParameter(member: t.Node, key: string): boolean {
  if (member.type !== "ClassMethod") return false;
  return member.params.some((param) => {
    if (param.type !== "TSParameterProperty") return false;
    const id = param.parameter.type === "AssignmentPattern" ? param.parameter.left : param.parameter;
    return id.type === "Identifier" && id.name === key;
  });
}
