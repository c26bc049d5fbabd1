// Lexical scopes, and the values that may be assigned to their variables.
import type * as t from "@babel/types";
import { type CallNode, keyOf, unwrap } from "./syntax.js";

/** One value that a variable, property or export may hold. `path` is what a destructuring pattern takes from it. */
export type ValueOrigin =
  | { kind: "unknown" }
  | { kind: "expression"; node: t.Node; path: string[] }
  | { kind: "import"; specifier: string; path: string[] }
  | { kind: "require"; specifier: string; path: string[] }
  /** The first parameter of a function that is the last argument of `call`. */
  | { kind: "callback"; call: CallNode; path: string[] };

export interface LexicalScope {
  parent: LexicalScope | undefined;
  variables: Map<string, ValueOrigin[]>;
  /** Whether `var` declarations are hoisted to this scope. */
  holdsVars: boolean;
  /** True inside `with` and around a direct `eval`, where a name may refer to anything. */
  isDynamic: boolean;
  /** What `this` is: an instance of the class, or the class. */
  self: { owner: t.Class; isStatic: boolean } | undefined;
  /** The nearest enclosing function. */
  fn: t.Function | undefined;
  /** The name of the nearest enclosing function that has a name. */
  name: string | undefined;
}

export const UNKNOWN: ValueOrigin = { kind: "unknown" };
export const expression = (node: t.Node): ValueOrigin => ({ kind: "expression", node, path: [] });

export function childScope(parent: LexicalScope | undefined, changes: Partial<LexicalScope>): LexicalScope {
  const { self, fn, name } = parent ?? {};
  return { parent, variables: new Map(), holdsVars: false, isDynamic: false, self, fn, name, ...changes };
}

export const varScope = (scope: LexicalScope): LexicalScope =>
  scope.holdsVars || !scope.parent ? scope : varScope(scope.parent);

/** Calls `each` for every variable or property that a pattern assigns, once for every value that it may get. */
export function eachTarget(
  pattern: t.Node,
  origin: ValueOrigin | undefined,
  each: (target: t.Node, origin?: ValueOrigin) => void,
): void {
  const node = unwrap(pattern);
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
