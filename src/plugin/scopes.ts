// Scopes, and the values that reach the names in them.
import type * as t from "@babel/types";
import { bare, type Call, keyOf } from "./syntax.js";

/** One value that a variable, property or export may hold. `path` is what a destructuring pattern takes from it. */
export type Origin =
  | { kind: "unknown" }
  | { kind: "expression"; node: t.Node; path: string[] }
  | { kind: "import"; specifier: string; path: string[] }
  | { kind: "require"; specifier: string; path: string[] }
  /** The first parameter of a function that is the last argument of `call`. */
  | { kind: "callback"; call: Call; path: string[] };

export interface Scope {
  parent: Scope | undefined;
  variables: Map<string, Origin[]>;
  /** Whether `var` stops here. */
  holdsVars: boolean;
  /** Inside `with`, or beside a direct `eval`, a name may mean anything. */
  open: boolean;
  /** What `this` is: an instance of the class, or the class. */
  self: { owner: t.Class; isStatic: boolean } | undefined;
  /** The nearest function. */
  fn: t.Function | undefined;
  /** The name of the nearest function that has one. */
  name: string | undefined;
}

export const UNKNOWN: Origin = { kind: "unknown" };
export const expression = (node: t.Node): Origin => ({ kind: "expression", node, path: [] });

export function inner(parent: Scope | undefined, changes: Partial<Scope>): Scope {
  const { self, fn, name } = parent ?? {};
  return { parent, variables: new Map(), holdsVars: false, open: false, self, fn, name, ...changes };
}

export const varScope = (scope: Scope): Scope => (scope.holdsVars || !scope.parent ? scope : varScope(scope.parent));

/** Calls `each` for every name or property that a pattern fills, once for every value that it may get. */
export function eachTarget(
  pattern: t.Node,
  origin: Origin | undefined,
  each: (target: t.Node, origin?: Origin) => void,
): void {
  const node = bare(pattern);
  switch (node.type) {
    case "ObjectPattern":
      for (const property of node.properties) {
        const key = keyOf(property);
        const part = key !== undefined && origin && "path" in origin && { ...origin, path: [...origin.path, key] };
        eachTarget(property.type === "RestElement" ? property : property.value, origin && (part || UNKNOWN), each);
      }
      break;
    case "ArrayPattern":
      for (const element of node.elements) if (element) eachTarget(element, origin && UNKNOWN, each);
      break;
    case "RestElement":
      eachTarget(node.argument, origin && UNKNOWN, each);
      break;
    case "AssignmentPattern":
      eachTarget(node.left, origin, each);
      eachTarget(node.left, origin && expression(node.right), each);
      break;
    case "TSParameterProperty":
      eachTarget(node.parameter, UNKNOWN, each);
      break;
    default:
      each(node, origin);
  }
}
