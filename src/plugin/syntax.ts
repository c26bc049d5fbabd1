// Parsing, and helpers for inspecting a Babel syntax tree.
import type { ParserPlugin } from "@babel/parser";
import type * as t from "@babel/types";
import { parse } from "./vendor.js";

export type CallNode = t.CallExpression | t.OptionalCallExpression;
export type MemberNode = t.MemberExpression | t.OptionalMemberExpression;

export const SCRIPT = /\.[cm]?[jt]sx?$/;
export const isTypeScript = (file: string): boolean => /\.[cm]?tsx?$/.test(file);

/** Throws if the code cannot be parsed. Errors that Babel can recover from are left for the bundler to report. */
export function parseFile(file: string, code: string): t.File {
  const language: ParserPlugin[] = isTypeScript(file) ? ["typescript"] : [];
  // In a .ts file `<T>x` is a cast.
  if (!/\.[cm]?ts$/.test(file)) language.push("jsx");
  const attempt = (decorators: ParserPlugin): t.File =>
    parse(code, {
      sourceType: "unambiguous",
      errorRecovery: true,
      attachComment: false,
      createParenthesizedExpressions: true,
      allowAwaitOutsideFunction: true,
      allowReturnOutsideFunction: true,
      allowUndeclaredExports: true,
      plugins: [
        ...language,
        decorators,
        "decoratorAutoAccessors",
        "deferredImportEvaluation",
        "deprecatedImportAssert",
        "sourcePhaseImports",
      ],
    });
  try {
    return attempt("decorators");
  } catch {
    return attempt("decorators-legacy");
  }
}

const TYPE_KEYS = new Set([
  "typeAnnotation",
  "typeParameters",
  "typeArguments",
  "returnType",
  "superTypeParameters",
  "implements",
]);
const TYPE_NODES = new Set(["TSInterfaceDeclaration", "TSTypeAliasDeclaration", "TSIndexSignature"]);

/** Returns a node's direct children, except type annotations and type declarations. */
export function childrenOf(node: t.Node): t.Node[] {
  const children: t.Node[] = [];
  for (const [key, value] of Object.entries(node)) {
    if (typeof value !== "object" || TYPE_KEYS.has(key)) continue;
    for (const child of Array.isArray(value) ? value : [value]) {
      if (typeof child?.type === "string" && !TYPE_NODES.has(child.type)) children.push(child);
    }
  }
  return children;
}

/** Returns the expression inside any parentheses and TypeScript casts. */
export function unwrap(node: t.Node): t.Node {
  switch (node.type) {
    case "ParenthesizedExpression":
    case "TSAsExpression":
    case "TSSatisfiesExpression":
    case "TSNonNullExpression":
    case "TSTypeAssertion":
    case "TSInstantiationExpression":
      return unwrap(node.expression);
    default:
      return node;
  }
}

export const isCall = (node: t.Node): node is CallNode =>
  node.type === "CallExpression" || node.type === "OptionalCallExpression";

export const isMember = (node: t.Node): node is MemberNode =>
  node.type === "MemberExpression" || node.type === "OptionalMemberExpression";

export const isFunction = (node: t.Node): node is t.Function =>
  /^(?:Function(?:Declaration|Expression)|ArrowFunctionExpression|(?:Object|Class|ClassPrivate)Method)$/.test(
    node.type,
  );

export function textOf(node: t.Node): string | undefined {
  if (node.type === "StringLiteral") return node.value;
  if (node.type !== "TemplateLiteral" || node.expressions.length > 0) return undefined;
  return node.quasis[0]?.value.cooked ?? undefined;
}

/** The fixed name in `a.name`, `a["name"]`, `{ name: … }` or a class member. Private names keep their `#`. */
export function keyOf(node: t.Node): string | undefined {
  const key = isMember(node) ? node.property : "key" in node ? node.key : undefined;
  if (!key) return undefined;
  if (key.type === "PrivateName") return `#${key.id.name}`;
  if (key.type === "NumericLiteral") return String(key.value);
  return key.type === "Identifier" && !("computed" in node && node.computed) ? key.name : textOf(unwrap(key));
}

/** Whether the expression only reads variables and properties, with no calls or assignments. */
export function onlyReads(wrapped: t.Node): boolean {
  const node = unwrap(wrapped);
  if (isMember(node)) return onlyReads(node.object) && (!node.computed || onlyReads(node.property));
  switch (node.type) {
    case "ObjectExpression":
    case "ArrayExpression":
    case "ObjectProperty":
    case "TemplateLiteral":
      return childrenOf(node).every(onlyReads);
    default:
      return /^(?:Identifier|ThisExpression|TemplateElement|\w+Literal)$/.test(node.type);
  }
}

export const startOf = (node: t.Node): number => node.start as number;
export const endOf = (node: t.Node): number => node.end as number;
