// The SDK's rules for the attributes of a span, an event and a link.

import type { Attributes } from "../../util/inspect.js";
import { hasOwn } from "../../util/inspect.js";

export const isPrimitive = (value: unknown): boolean =>
  typeof value === "string" || typeof value === "number" || typeof value === "boolean";

const INVALID: unique symbol = Symbol("invalid");

function copy(value: unknown, ancestors: object[]): unknown {
  if (isPrimitive(value) || value === null || value instanceof Uint8Array) return value;
  if (typeof value !== "object" || ancestors.includes(value)) return INVALID;
  const inner = (item: unknown): unknown => (item === undefined ? item : copy(item, [...ancestors, value]));
  if (Array.isArray(value)) {
    const items = value.map(inner);
    return items.includes(INVALID) ? INVALID : items;
  }
  if (value.constructor !== Object && value.constructor !== undefined) return INVALID;
  const result: Attributes = {};
  for (const [key, item] of Object.entries(value)) {
    const copied = inner(item);
    if (copied === INVALID) return INVALID;
    if (copied !== undefined) result[key] = copied;
  }
  return result;
}

/** Returns a copy of a value that OTLP can carry, and `undefined` for any other. */
export function anyValue(value: unknown): unknown {
  const copied = copy(value, []);
  return copied === INVALID ? undefined : copied;
}

/**
 * Returns a copy of an array that an event can carry, which holds primitives of one type, and `undefined` for any other
 * value.
 */
export function simpleValue(value: unknown): unknown {
  if (!Array.isArray(value)) return undefined;
  const items = value.filter((item) => item != null);
  return items.every((item) => isPrimitive(item) && typeof item === typeof items[0]) ? [...value] : undefined;
}

export interface CheckedAttributes {
  attributes: Attributes;
  count: number;
  droppedAttributesCount: number;
}

export function checkAttributes(given: unknown, limit: number, check: typeof anyValue): CheckedAttributes {
  const attributes: Attributes = {};
  const source = typeof given === "object" ? (given as Attributes) : undefined;
  let count = 0;
  let droppedAttributesCount = 0;
  for (const key in source) {
    if (!hasOwn.call(source, key)) continue;
    const value = source[key];
    if (value === undefined) continue;
    const checked = count >= limit || key === "" ? undefined : isPrimitive(value) ? value : check(value);
    if (checked === undefined) droppedAttributesCount++;
    else {
      attributes[key] = checked;
      count++;
    }
  }
  return { attributes, count, droppedAttributesCount };
}
